full:
  cloning_walkers: 1024
  cloning_duration: 8.0e+4
  duration: 5.0e+5
  rest_duration: 1.1e+7
  probe_duration: 2.0e+6
  driving_duration: 2.0e+5
  chord_duration: 8.0e+5
  trial_steps: [0.25, 0.2, 0.1, 0.05, 0.02, 0.005, 0.001]
  trial_length: 7000000
  coarse_duration: 3.0e+6

# The authors' populations range from 2,400 to 13,440 walkers; this takes the largest. The paper
# gives the range of its tilts, not their spacing. Its cloning is plain, as the chapter's always is.
paper:
  step: 0.001
  tilts: [0.0005, 0.0015, 0.0025, 0.0035]
  degree: 2
  cloning_walkers: 13440
  cloning_duration: 8.0e+5
  interval: 800.0
  threshold: 1.0
  replicas: 15
  walkers: 2400
  duration: 8.0e+5
  rest_duration: 8.0e+5
  probe_duration: 8.0e+5
  driving_duration: 8.0e+5
  chord_duration: 8.0e+5
  trial_steps: [0.25, 0.2, 0.1, 0.05, 0.02, 0.005, 0.001]
  trial_length: 7000000
  coarse_duration: 8.0e+5

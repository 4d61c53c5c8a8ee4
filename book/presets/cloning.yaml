full:
  duration: 4000.0
  population_duration: 8000.0
  replicas: 6
  steps: [0.2, 0.1, 0.05, 0.02, 0.01, 0.005, 0.002]

# The paper does not clone the ratchet. These are the step, the number of trajectories and the
# duration with which it drives it.
paper:
  step: 0.001
  walkers: 1000
  duration: 1000.0
  populations: [4, 8, 16, 32, 64, 128, 256, 1000]
  population_duration: 1000.0
  replicas: 8
  steps: [0.2, 0.1, 0.05, 0.02, 0.01, 0.005, 0.002, 0.001]

full:
  step: 0.05
  motor_duration: 10000.0
  duration: 100000.0
  driven_duration: 20000.0

# The paper has no counterpart of these models; this is `full` with a fifth of the step.
paper:
  step: 0.01
  motor_duration: 10000.0
  duration: 100000.0
  driven_duration: 20000.0

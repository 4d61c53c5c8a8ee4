full:
  walkers: 2e2
  drifts: [0, 0.5, 1]
paper:
  walkers: 165_120
  duration: 1e6
  replicas: 1000

title: Nonlinear transport from large deviations

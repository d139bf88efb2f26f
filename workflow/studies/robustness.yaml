description: The fast methods where the paper's assumptions fail, one at a time and then all together.
replicates: 5
scenarios:
  - &paper {n: 300, p: 500, p0: 10, snr: 10, regime: difficult}
  - {<<: *paper, correlation: [0.5, 0.9]}
  - {<<: *paper, measurement_noise: 1.0}
  - {<<: *paper, smoothness: 0.5}
  - {<<: *paper, noise_df: 3}
  - {<<: *paper, strength_ratio: 10}
  - {<<: *paper, regime: [ridge, historical]}
  - {<<: *paper, correlation: 0.7, measurement_noise: 0.5, smoothness: 1.5, noise_df: 4, strength_ratio: 4}
methods:
  - fasten
  - fasten_plus
  - oracle
  - screening
  - group_lasso
  - glmnet
  - {name: glmnet, label: glmnet_min, options: {s: lambda.min}}
figures:
  - {kind: by_scenario}
  - {kind: ranking}

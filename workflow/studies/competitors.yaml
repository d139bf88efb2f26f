description: The fast methods on the data sets of the paper's main comparison.
replicates: 3
scenarios:
  - {n: 300, p: 500, p0: [5, 10, 20], snr: [1, 10, 100], regime: [easy, difficult]}
methods:
  - fasten
  - fasten_plus
  - oracle
  - screening
  - group_lasso
  - glmnet
  - {name: glmnet, label: glmnet_min, options: {s: lambda.min}}
figures:
  - {kind: ranking}
  - {kind: by_scenario}

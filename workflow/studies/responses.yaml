description: >-
  Classes, counts and survival times on 100 curves, from 300 rows: three clear features, none, correlated ones and many
  weak ones, with rare classes, overdispersion, censoring and ties. Each method fits the family of the data. It builds
  conda environments for two methods.
replicates: 3
scenarios:
  - {design: outcomes, family: binomial}
  - {design: outcomes, family: binomial, shift: -4}
  - {design: outcomes, family: binomial, shift: -2.3, p0: 0}
  - {design: outcomes, family: binomial, correlation: 0.9}
  - {design: outcomes, family: binomial, p0: 20}
  - {design: outcomes, family: multinomial, p0: [3, 0]}
  - {design: outcomes, family: count, shift: -0.5}
  - {design: outcomes, family: count, dispersion: 1, p0: [3, 0]}
  - {design: outcomes, family: count, p0: 20}
  - {design: outcomes, family: cox, p0: [3, 0]}
  - {design: outcomes, family: cox, censored: 0.6, visits: 8}
  - {design: outcomes, family: cox, correlation: 0.9}
methods:
  - fasten_plus
  - {name: fasten_plus, label: fasten_plus_predict, options: {goal: predict}}
  - glmnet
  - {name: glmnet, label: glmnet_min, options: {s: lambda.min}}
  - grpreg
  - adelie
  - {name: adelie, label: adelie_untuned, options: {n_components: 5, min_ratio: 0.1}}
  - ridge
  - oracle_ridge
metrics: [deviance_explained, f1, auc, concordance, calibration_slope]
figures:
  - {kind: ranks, metrics: [f1, deviance_explained]}
  - {kind: ranks, name: ranks_calibration, metrics: [calibration_slope, false_positives, cpu_seconds]}
  - {kind: differences, metrics: [f1, deviance_explained]}

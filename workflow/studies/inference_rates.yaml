description: Does select(fdr) keep its false discovery rate, where features are correlated and some effects are faint?
replicates: 70
scenarios:
  - {n: 150, p: 100, p0: 8, snr: 3, regime: difficult, model: scalar-on-function, correlation: [0, 0.9]}
  - {design: outcomes, family: binomial, p0: 5, correlation: 0.5}
methods:
  - {name: fasten_plus, sweep: {fdr: [0.05, 0.1, 0.2]}}
  - stability
metrics: [fdr, power]
figures:
  - {kind: by_scenario, metrics: [fdr, power]}

description: Every method on two small data sets, to see that all parts work.
replicates: 1
scenarios:
  - {n: 60, p: 12, p0: 2, snr: 10, regime: [easy, difficult]}
methods: [fasten, fasten_plus, oracle, screening, group_lasso, glmnet, fregsigcom]
figures:
  - {kind: heatmap, methods: [fasten, fregsigcom, oracle]}
  - {kind: ranking}

description: >-
  Designs beyond the paper's: signal outside the leading components, untidy subjects, successive days, unrecorded
  factors, weak effects, four other authors' designs, and real data. It builds conda environments for three methods and
  two data sets.
replicates: 1
scenarios:
  - {design: hidden, features: [smooth, fourier, rough], shape: wave}
  - {design: hidden, features: fourier, shape: wave, scalar: true}
  - {design: hidden, features: rough, shape: contrast, scalar: [false, true]}
  - {design: hidden, features: white, shape: [window, concurrent]}
  - {design: hidden, features: smooth, shape: peak, snr: 0.2}
  - {design: untidy, change: [none, noisy_curves, large_rows, missing_code], share_draws: [change]}
  - {design: untidy, change: [uneven, visits], p0: 0}
  - {design: dependent, kind: days, p0: [3, 0], scalar: [false, true]}
  - {design: dependent, kind: batch, p: 150, scalar: [false, true]}
  - {design: dependent, kind: weak, n: 300, scalar: [false, true]}
  - {n: 200, p: 300, p0: 5, snr: 1, regime: easy, correlation: [0.95, 0.99]}
  - {n: 200, p: 100, p0: 100, snr: 10, regime: easy}
  - {n: 600, p: 300, p0: 70, snr: 20, regime: easy}
  - {design: qi_luo}
  - {design: varseful}
  - {design: refund_example}
  - {design: mfsgrp}
  - {design: yeast}
  - {design: dti, response: [pasat, cca]}
methods:
  - fasten
  - fasten_plus
  - screening
  - group_lasso
  - glmnet
  - {name: glmnet, label: glmnet_min, options: {s: lambda.min}}
  - adelie
  - {name: grpreg, sweep: {penalty: [grSCAD, grMCP]}}
  - {name: fosr_vs, max_features: 50}
  - {name: fregsigcom, max_features: 50}
  - ridge
  - pls
  - oracle
  - oracle_ridge
metrics: [f1, r2_test]
figures:
  - {kind: ranks}
  - {kind: ranks, name: ranks_errors, metrics: [ise_coef, aupr, cpu_seconds]}

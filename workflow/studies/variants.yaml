description: >-
  FAStEN's options at n = 600, p = 8000 (the paper's fig:supp_gcv_cv, fig:supp_adaptive_soft_none
  and fig:supp_X_Y). The baseline is gcv, full adaptive and supervised.
replicates: 10
scenarios:
  - {n: 600, p: 8000, p0: 10, snr: 10, regime: [easy, difficult]}
methods:
  - fasten
  - {name: fasten, label: cv, options: {criterion: cv}}
  - {name: fasten, label: soft, options: {adaptive: soft}}
  - {name: fasten, label: not_adaptive, options: {adaptive: none}}
  - {name: fasten, label: unsupervised, options: {basis: unsupervised}}
figures:
  - {kind: boxplots, name: gcv_cv, methods: [fasten, cv]}
  - {kind: boxplots, name: adaptive, methods: [fasten, soft, not_adaptive]}
  - {kind: boxplots, name: basis, methods: [fasten, unsupervised]}

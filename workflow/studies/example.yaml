description: One fit in pictures (the paper's fig:sim, and the right panel of fig:complexity_adaptive).
replicates: 1
scenarios:
  - {n: 600, p: 8000, p0: 5, snr: 10, regime: easy}
methods: [fasten]
figures:
  - {kind: example}
  - {kind: adaptive_path}

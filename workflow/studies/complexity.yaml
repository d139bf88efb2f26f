description: FAStEN's time against p and p0 (the left panel of the paper's fig:complexity_adaptive).
replicates: 10
scenarios:
  - {n: 600, p: [500, 1000, 2000, 4000], p0: [5, 10, 20, 40], snr: 1, regime: difficult}
methods:
  - {name: fasten, options: {n_components: 3}}
figures:
  - {kind: timing}

# Run with: fasten bench --cores 2 --config study=starter
description: My method against FAStEN.
replicates: 3
scenarios:
  - {n: 150, p: 50, p0: [2, 4], snr: [2, 20], regime: [easy, difficult]}
methods:
  - {name: my_method, options: {n_keep: 4}}
  - fasten
  - oracle
figures:
  - {kind: heatmap, methods: [my_method, fasten]}
  - {kind: ranking}

description: A small study for the regression gate.
replicates: 10
calibrate: true
scenarios:
  - {n: 200, p: 200, p0: 6, snr: [2, 20], regime: [easy, difficult]}
methods: [fasten, fasten_plus]
figures: []

description: Scalar-on-function and function-on-scalar regression.
replicates: 5
scenarios:
  - {n: 300, p: 200, p0: 5, snr: 10, regime: [easy, difficult], model: [scalar-on-function, function-on-scalar]}
methods: [fasten, fasten_plus, oracle, screening]
figures:
  - {kind: by_scenario}

description: Ten replicates of two scenarios of the main comparison (the paper's fig:supp_competitor).
replicates: 10
scenarios:
  - {n: 300, p: 500, p0: 10, snr: 10, regime: [easy, difficult]}
methods: [fasten, fasten_plus, oracle, fregsigcom]
figures:
  - {kind: boxplots, name: competitor, methods: [fasten, fregsigcom]}
  - {kind: boxplots, name: fast_methods, methods: [fasten, fasten_plus, oracle]}

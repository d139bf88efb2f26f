description: The paper's main comparison (section 5.2), on 18 scenarios.
replicates: 3
scenarios:
  - n: 300
    p: 500
    p0: [5, 10, 20]
    snr: [1, 10, 100]
    regime: [easy, difficult]
methods: [fasten, fasten_plus, oracle, fregsigcom]
table: {metrics: [false_negatives, false_positives, mse_coef, mse_pred, cpu_seconds], by: [snr]}
figures:
  # A heatmap compares the first two of its methods that have results.
  - {kind: heatmap, methods: [fasten, fregsigcom, oracle]}
  - {kind: versus, x: snr, facet: regime, metrics: [mse_coef, mse_pred, false_negatives]}
  - {kind: heatmap, name: heatmap_plus, methods: [fasten_plus, fregsigcom, oracle]}
  - {kind: heatmap, name: heatmap_oracle, methods: [fasten, oracle]}
  - {kind: heatmap, name: heatmap_plus_fasten, methods: [fasten_plus, fasten]}
  - {kind: ranking, methods: [fasten, fasten_plus, oracle]}

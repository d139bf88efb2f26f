description: Rows that follow each other in time, unrecorded factors, and clear effects over many weak ones.
replicates: 10
scenarios:
  - {design: dependent, kind: days, form: [short_memory, long_memory, seasons, drift, gaps], p0: [0, 3]}
  - {design: dependent, kind: days, form: [cycle, zigzag, rolling_mean], scalar: [false, true]}
  - {design: dependent, kind: days, series: 4, p0: [0, 3]}
  - {design: dependent, kind: days, scalar: true, p0: [0, 3]}
  - {design: dependent, kind: batch, p: 150, moved: [1, 0.1], scalar: [false, true]}
  - {design: dependent, kind: weak, n: 300, scalar: [false, true]}
methods: [fasten, fasten_plus]
metrics: [false_negatives, false_positives, r2_test]
figures:
  - {kind: by_scenario}

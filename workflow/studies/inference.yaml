description: >-
  Do pointwise and simultaneous 95% bands hold? The effects have steps, kinks and late onsets, or come from the paper
  and from other authors. The studies inference_rates, inference_regions and inference_checks test the other claims.
replicates: 55
scenarios:
  - {design: kinks, shape: [onset, step, kink], response: curve}
  - {design: kinks, shape: [step, pulse], response: rough curve}
  - {design: kinks, shape: [step, kink, pulse], response: number}
  - {design: kinks, shape: step, response: class, n: 400}
  - {n: 300, p: 20, p0: 4, snr: 10, regime: [easy, difficult]}
  - {design: qi_luo, p: 20}
  - {design: varseful}
  - {design: mfsgrp}
methods:
  - {name: fasten_plus, label: pointwise}
  - {name: fasten_plus, label: simultaneous, options: {simultaneous: true}}
  - max_t
  - pffr
metrics: [coverage_coef, simultaneous_coverage, width_coef]
figures:
  - {kind: by_scenario, metrics: [coverage_coef, simultaneous_coverage, width_coef]}

description: >-
  Is a region of twenty weak features found among twenty regions? A region is selected whole, so `power` is the share of
  fits that find it, and twenty false positives are one idle region.
replicates: 50
scenarios:
  - {design: pathway, share: 0.25, correlation: [0, 0.5]}
  - {design: pathway, share: 0}
methods:
  - {name: fasten_plus, options: {region_size: 20}}
metrics: [power, false_positives]
figures:
  - {kind: by_scenario, metrics: [power, false_positives]}

description: Does diagnose name each fault, and pass a sound model? The alarms are the info columns of runs.csv.
replicates: 50
scenarios:
  - {design: faults, fault: [none, square, interaction, uneven, serial, copies, batch], scalar: [true, false]}
methods:
  - {name: fasten_plus, options: {checks: true, keep: 0}}
figures:
  - {kind: by_scenario, metrics: [false_positives]}

$schema: https://json-schema.org/draft/2020-12/schema
title: A fasten-bench study
type: object
additionalProperties: false
required: [methods]
properties:
  description: {type: string}
  seed: {type: integer, minimum: 0}
  replicates: {type: integer, minimum: 1}
  scenarios:
    description: Each entry stands for every combination of its lists. The other keys are the parameters of its design.
    type: array
    minItems: 1
    items:
      type: object
      propertyNames: {type: string}
      properties:
        design: {type: string}
  datasets:
    description: Your own data. Paths are relative to the study file.
    type: array
    minItems: 1
    items:
      type: object
      additionalProperties: false
      required: [name, files, response]
      properties:
        name: {type: string, minLength: 1}
        response: {type: string}
        files: {$ref: "#/$defs/strings"}
        use: {type: array, minItems: 1, items: {type: string}}
        drop_incomplete: {type: boolean}
        groups: {type: string}
        folds: {type: integer, minimum: 2}
        fill_gaps: {type: boolean}
        encoding: {type: string}
        decimal: {enum: [".", ","]}
        ignore: {type: array, minItems: 1, items: {type: string}}
        by_order: {type: boolean}
        layout: {$ref: "#/$defs/strings"}
        id: {$ref: "#/$defs/strings"}
        time: {$ref: "#/$defs/strings"}
        axis: {$ref: "#/$defs/strings"}
        delimiter: {$ref: "#/$defs/strings"}
        text: {$ref: "#/$defs/strings"}
        sheets: {$ref: "#/$defs/strings"}
        header: {type: [integer, string, array], minItems: 1, items: {type: [integer, string]}}
        missing: {type: [number, string, array], minItems: 1, items: {type: [number, string]}}
  methods:
    type: array
    minItems: 1
    items:
      type: [string, object]
      additionalProperties: false
      required: [name]
      properties:
        name: {type: string}
        label: {type: string, minLength: 1}
        options: {type: object, propertyNames: {type: string}}
        sweep: {type: object, propertyNames: {type: string}, additionalProperties: {type: array, minItems: 1}}
        max_features: {type: integer, minimum: 1}
  metrics:
    description: Further metrics to show, built in or from metrics/NAME.py.
    $ref: "#/$defs/names"
  limits:
    description: For each fit.
    type: object
    additionalProperties: false
    properties:
      seconds: {type: number, exclusiveMinimum: 0}
      memory_mb: {type: number, exclusiveMinimum: 0}
      threads: {type: integer, minimum: 1}
  figures:
    description: Further keys of a figure are the arguments of its kind, in figure_kinds/KIND.py.
    type: array
    items:
      type: object
      required: [kind]
      propertyNames: {type: string}
      properties:
        kind: {type: string}
        name: {type: string, pattern: "^[A-Za-z0-9_-]+$"}
        methods: {$ref: "#/$defs/names"}
        metrics: {$ref: "#/$defs/names"}
  reference:
    description: The method that paired differences are taken from.
    type: string
    minLength: 1
  rank_by:
    description: The metric that orders the ranked table.
    type: string
    minLength: 1
  mc_error:
    description: For some metrics, the standard error that tables/replicates.csv is to reach.
    type: object
    propertyNames: {type: string}
    additionalProperties: {type: number, exclusiveMinimum: 0}
  table:
    description: What tables/comparison.tex shows. `by` has the scenario keys that make its rows.
    type: object
    additionalProperties: false
    properties:
      metrics: {$ref: "#/$defs/names"}
      methods: {$ref: "#/$defs/names"}
      by: {type: array, uniqueItems: true, items: {type: string}}
  calibrate:
    description: Time a fixed workload around each fit, so that `fasten compare` can judge speed.
    type: boolean
  tolerances:
    description: How far the mean of a metric may worsen before `fasten compare` reports a regression.
    type: object
    additionalProperties: {type: number, minimum: 0}
  answers_mb:
    description: Disk space for the surfaces and predictions that are kept beside the rows.
    type: number
    minimum: 0
$defs:
  names: {type: array, minItems: 1, uniqueItems: true, items: {type: string}}
  strings: {type: [string, array], minItems: 1, items: {type: string}}

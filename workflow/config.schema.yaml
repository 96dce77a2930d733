$schema: "https://json-schema.org/draft/2020-12/schema"
description: The configuration of the bubblebase workflow. docs/workflow.md explains each key.
type: object
additionalProperties: false
properties:
  samples: { type: string, minLength: 1 }
  reference: { type: [string, "null"] }
  cram_reference: { type: [string, "null"] }
  annotation: { type: [string, "null"] }
  primers: { type: [string, "null"] }
  ploidy_file: { type: [string, "null"] }
  output: { type: string, pattern: "^[^-{}][^{}]*$", default: results }
  partitions: { type: integer, minimum: 1, maximum: 1024, default: 4 }
  k: { type: integer, minimum: 3, maximum: 127, default: 31 }
  min_count:
    anyOf: [{ const: auto }, { type: integer, minimum: 1 }]
    default: auto
  stranded: { type: boolean, default: false }
  rna: { type: boolean, default: false }
  library_type: { enum: [fr-unstranded, fr-firststrand, fr-secondstrand], default: fr-unstranded }
  min_share: { type: [number, "null"], minimum: 0, maximum: 0.5 }
  engine: { enum: [auto, topological, gaussian, gaussian-sources], default: auto }
  prefer: { enum: [auto, shortest, observed], default: auto }
  shortest_up_to: { type: integer, minimum: 0, default: 1000 }
  ploidy: { type: integer, minimum: 1, maximum: 8, default: 2 }
  min_frequency: { type: [number, "null"], exclusiveMinimum: 0, maximum: 1 }
  max_length: { type: integer, minimum: 0, default: 2000 }
  cohort: { type: boolean, default: false }
  drop_dense_snps: { type: boolean, default: false }
  vcf_index: { enum: [tbi, csi], default: tbi }
  threads:
    type: object
    additionalProperties: false
    default: {}
    properties:
      split: { type: integer, minimum: 1, default: 4 }
      count: { type: integer, minimum: 1, default: 4 }
      compact: { type: integer, minimum: 1, default: 2 }
      thread: { type: integer, minimum: 1, default: 4 }
      join: { type: integer, minimum: 1, default: 8 }
  mem_mb:
    type: object
    additionalProperties: false
    default: {}
    properties:
      split: { type: integer, minimum: 300, default: 2000 }
      count: { type: integer, minimum: 300, default: 1000 }
      compact: { type: integer, minimum: 300, default: 1000 }
      thread: { type: integer, minimum: 300, default: 4000 }
      join: { type: integer, minimum: 300, default: 4000 }
      verify: { type: integer, minimum: 300, default: 4000 }

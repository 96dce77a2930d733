# Used only with --software-deployment-method conda. common.smk points the variable at this checkout.
channels:
  - conda-forge
dependencies:
  - python=3.12
  - pip
  - pip:
      - ${BUBBLEBASE_SOURCE}

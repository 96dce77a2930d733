# Used only with --software-deployment-method conda. The variable says what pip installs.
# In a clone, common.smk points it there.
channels:
  - conda-forge
dependencies:
  - python=3.12
  - pip
  - pip:
      - ${BUBBLEBASE_SOURCE}

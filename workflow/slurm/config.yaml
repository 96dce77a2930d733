# Copy this folder, and then: bubblebase workflow --profile slurm --configfile config.yaml
executor: slurm
jobs: 100
latency-wait: 60
rerun-incomplete: true
# Each new attempt asks for more memory.
retries: 2
default-resources:
  runtime: 240
  # slurm_account: ...
  # slurm_partition: ...

# @package _global_
# A job that is pre-empted or out of time is queued again, and goes on from its checkpoint.
hydra:
  launcher:
    cpus_per_task: 1
    mem_gb: 6
    timeout_min: 60
    max_num_timeout: 10

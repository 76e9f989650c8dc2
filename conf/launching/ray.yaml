# @package _global_
devices:
  cpus: 1
hydra:
  launcher:
    ray:
      remote:
        num_cpus: 1

# @package _global_
# A job per core, so each keeps to one device. loky starts fresh processes: forking after JAX has started can deadlock.
devices:
  cpus: 1
hydra:
  launcher:
    batch_size: 1

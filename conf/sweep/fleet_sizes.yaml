# @package _global_
# The hosting capacity of each strategy.
hydra:
  sweeper:
    params:
      fleet.size: 4,8,12,16,24,32
      seed: range(3)

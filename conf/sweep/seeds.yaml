# @package _global_
# Ten fleets, each with its own search.
hydra:
  sweeper:
    params:
      seed: range(10)

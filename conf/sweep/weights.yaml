# @package _global_
# What transformer life and a low peak cost the owners.
hydra:
  sweeper:
    params:
      objective.weights.ageing_cost: 0.1,1,10
      objective.weights.peak_cost: 0.3,1,3

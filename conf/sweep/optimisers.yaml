# @package _global_
# Each optimiser, tuned and with the paper's settings.
hydra:
  sweeper:
    params:
      strategy: ga,epso,pso
      search.preset: tuned,paper
      seed: range(3)

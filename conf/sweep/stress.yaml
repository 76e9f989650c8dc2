# @package _global_
# Fleets of up to a million vehicles.
hydra:
  sweeper:
    params:
      study: stress
      fleet.size: 10000,100000,1000000
      strategy: ga,exact

# @package _global_
# Piamvilai and Sirisumrannukul, Energies 2022, 15, 3827: 80,000 vehicles on a meshed 14-bus grid.
study: city
baselines: [uncontrolled]
fleet:
  source: trips
  size: 80000
  days: 5
limits:
  min_vm_pu: 0.95
  max_vm_pu: 1.05  # the printed 1.00 is below the generators' own 1.01
load:
  # Rebuilt to the published 170 MW at 14:30 and load factor of 0.9; half-hourly from midnight.
  curve: [0.86, 0.845, 0.83, 0.818, 0.806, 0.797, 0.79, 0.785, 0.782, 0.785, 0.79, 0.797, 0.805, 0.815, 0.83, 0.85,
          0.875, 0.9, 0.925, 0.945, 0.96, 0.97, 0.975, 0.97, 0.96, 0.965, 0.98, 0.99, 0.997, 1.0, 0.997, 0.99,
          0.98, 0.968, 0.955, 0.95, 0.95, 0.955, 0.96, 0.962, 0.96, 0.955, 0.945, 0.935, 0.92, 0.905, 0.89, 0.875]
objective:
  # (13), with its published weight. unmet_cost has no price until a cost or the variance is given a weight.
  tradeoff: 0.8
  tradeoff_terms: [peak_ratio, duration_ratio]
  weights: {peak_ratio: 1, duration_ratio: 1, arbitrage_loss: 0, peak_cost: 0, loss_cost: 0, ageing_cost: 0}
search:
  # The gradient does most of the work, and the counting model cannot tell a smaller gain than this from its own error.
  tuned: {population: 300, generations: 40, patience: 3, tolerance: 1.0e-4, mutation_size: 0.02}
  # Published. The size of a mutation and the range of the first, random plans are not.
  paper: {population: 300, generations: 40, patience: 40, restarts: 1, crossover: 0.3, mutation: 0.2}
grid:
  tables:
    base_mva: 100
    power_factor: 1.0  # calibrated
    slack: {bus: 1, kv: 13.8, vm_pu: 1.01}  # published, Table 3
    generators: [[2, 55, 1.01], [3, 55, 1.01]]  # bus, MW, pu
    lines:  # from, to, ohm, ohm reactive, kVA; published, Table 4
      - [1, 2, 0.04, 0.11, 80000]
      - [1, 5, 0.1, 0.42, 50000]
      - [2, 3, 0.09, 0.38, 50000]
      - [2, 4, 0.11, 0.34, 50000]
      - [2, 5, 0.11, 0.33, 50000]
      - [3, 4, 0.13, 0.33, 50000]
      - [4, 5, 0.03, 0.08, 50000]
      - [4, 7, 0, 0.4, 60000]
      - [4, 9, 0, 1.06, 60000]
      - [5, 6, 0, 0.48, 60000]
      - [6, 11, 0.18, 0.38, 30000]
      - [6, 12, 0.23, 0.49, 30000]
      - [6, 13, 0.13, 0.25, 30000]
      - [7, 8, 0, 0.34, 30000]
      - [7, 9, 0, 0.21, 30000]
      - [9, 10, 0.06, 0.16, 20000]
      - [9, 14, 0.24, 0.51, 20000]
      - [10, 11, 0.16, 0.37, 10000]
      - [12, 13, 0.42, 0.38, 10000]
      - [13, 14, 0.33, 0.66, 10000]
    loads:  # bus, peak kW, and shares of the homes, workplaces and public stations; rebuilt and calibrated
      - [2, 13000, 6, 15, 20]
      - [3, 13000, 0, 35, 30]
      - [4, 15000, 10, 20, 25]
      - [5, 15000, 10, 15, 25]
      - [6, 18000, 11, 5, 0]
      - [7, 16000, 7, 5, 0]
      - [8, 16000, 6, 0, 0]
      - [9, 17300, 13, 5, 0]
      - [10, 9000, 7, 0, 0]
      - [11, 8000, 7, 0, 0]
      - [12, 9000, 7, 0, 0]
      - [13, 10700, 8, 0, 0]
      - [14, 10000, 8, 0, 0]

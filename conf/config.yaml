# The defaults are the village study's (Srithapon et al., Energies 2020, 13, 349). Each study file changes some.
# "Published" inputs are a paper's own; "rebuilt" ones stand in for what it does not print.
defaults:
  - schema
  - _self_
  - fleets@fleet.commuters: commuters
  - fleets@fleet.residents: residents
  - fleets@fleet.trips: trips
  - study: village
  - sweep: null
  - launching: null  # follows hydra/launcher
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

baselines: [uncontrolled, tou]

seasons:
  summer:
    # Rebuilt: a hot-season day in north-east Thailand, hourly from midnight.
    ambient_c: [30.5, 30, 29.4, 28.9, 28.4, 28, 28, 29, 31, 33, 35, 36.8, 38.2, 39.3, 40, 40, 39.4, 38, 36.2, 34.6, 33.4, 32.5, 31.7, 31]
    house_kw: [3.74, 3.71, 1.50, 1.63, 2.38, 4.31, 3.86, 1.96, 1.50, 1.72, 4.30, 3.96]  # published, Table 3
  winter:
    ambient_c: [15, 14.3, 13.7, 13.2, 12.7, 12.3, 12, 12.6, 14.8, 17.4, 19.8, 21.8, 23.3, 24.4, 25, 25, 24.3, 22.8, 20.8, 19.2, 18, 17.1, 16.3, 15.6]
    house_kw: [2.43, 2.40, 0.97, 1.06, 1.55, 2.80, 2.51, 1.27, 0.98, 1.12, 2.79, 2.57]

ambient:
  curve: ${seasons.${season}.ambient_c}
load:
  # Rebuilt: a household's day, as a share of its peak.
  curve: [0.78, 0.72, 0.66, 0.62, 0.58, 0.57, 0.58, 0.52, 0.44, 0.42, 0.43, 0.46, 0.5, 0.54, 0.56, 0.56, 0.55, 0.58, 0.7, 0.86, 0.96, 1, 0.97, 0.88]
pv:
  # Rebuilt: a fair day, as a share of the rated power.
  curve: [0, 0, 0, 0, 0, 0, 0.01, 0.1, 0.29, 0.49, 0.66, 0.77, 0.81, 0.79, 0.69, 0.53, 0.34, 0.14, 0.02, 0, 0, 0, 0, 0]
price:
  tariff: [[9, 0.1812], [22, 0.0824]]  # published, Table 2

limits:
  # Published, section 3.2.
  fallback: {min_vm_pu: 0.9, max_vm_pu: 1.1, line_percent: 100, trafo_percent: 140, hot_spot_c: 140}
thermal:
  # Published, Table 4.
  ieee: {oil_rise_k: 55, hot_spot_rise_k: 25, oil_tau_h: 5, winding_tau_h: 0.2, loss_ratio: 5.5, oil_exponent: 0.8, winding_exponent: 0.8}
  # IEC 60076-7, distribution transformers. winding_exponent is half of its y.
  iec: {oil_rise_k: 55, hot_spot_rise_k: 23, oil_tau_h: 3, winding_tau_h: 0.0666667, loss_ratio: 5, oil_exponent: 0.8, winding_exponent: 0.8, k11: 1, k21: 1, k22: 2}

objective:
  weights:
    arbitrage_loss: 1
    peak_cost: 1
    loss_cost: 1
    ageing_cost: 1
    unmet_cost: 1
    storage_cost: 1
    export_loss: 1
    energy_cost: 0
    wear_cost: 0
    load_variance: 0
    peak_ratio: 0
    duration_ratio: 0
    fairness_index: 0
  peak_price: 0.13847  # published: 4.1541 per kW and month, over 30 days
  transformer_price: 166.1  # published, per kVA
  transformer_life_h: 150000  # published
  wear_price: 0.05  # rebuilt, per kWh discharged

search:
  tuned:
    population: 100
    generations: 60
    patience: 20
    tolerance: 1.0e-6
    restarts: 1
    crossover: 0.8
    mutation: 0.002
    mutation_size: 0.2
  paper:
    # Published.
    population: 400
    generations: 100
    tolerance: 1.0e-6
    restarts: 10
    crossover: 0.8
    mutation: 0.1
    # Rebuilt: the paper does not say how long a stall or how large a mutation is.
    patience: 50
    mutation_size: 0.1
    whole_rows: false

hydra:
  output_subdir: null
  run:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
  job:
    chdir: false
  callbacks:
    forget:
      _target_: jaxev.runs.sweeps.job.Forget

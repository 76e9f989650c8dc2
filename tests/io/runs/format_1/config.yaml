study: custom
season: summer
strategy: least_charged
baselines: []
seed: 0
horizon:
  start: null
  hours: null
  step_minutes: 240.0
  timezone: null
  start_hour: 12.0
grid:
  file: null
  name: null
  controls: null
  sized_for: null
  tables: null
limits:
  min_vm_pu: null
  max_vm_pu: null
  line_percent: null
  trafo_percent: null
  hot_spot_c: null
  bus_kw: null
  fallback:
    min_vm_pu: 0.9
    max_vm_pu: 1.1
    line_percent: 100.0
    trafo_percent: 140.0
    hot_spot_c: 140.0
thermal:
  model: ieee
  upgraded_paper: null
  start_oil_c: null
  start_hot_spot_c: null
  ieee:
    oil_rise_k: 55.0
    hot_spot_rise_k: 25.0
    oil_tau_h: 5.0
    winding_tau_h: 0.2
    loss_ratio: 5.5
    oil_exponent: 0.8
    winding_exponent: 0.8
  iec:
    oil_rise_k: 55.0
    hot_spot_rise_k: 23.0
    oil_tau_h: 3.0
    winding_tau_h: 0.0666667
    loss_ratio: 5.0
    oil_exponent: 0.8
    winding_exponent: 0.8
    k11: 1.0
    k21: 1.0
    k22: 2.0
fleet:
  file: null
  encoding: null
  sheet: null
  decimal: null
  date_order: null
  timezone: null
  ignore_offsets: false
  columns:
    session: null
    station: null
    bus: null
    arrival: null
    departure: null
    duration: null
    energy: null
    max_kw: null
    min_kw: null
    discharge_kw: null
    efficiency: null
    capacity_kwh: null
    arrival_soc: null
    min_soc: null
    max_soc: null
  energy_unit: null
  duration_unit: null
  source: null
  size: 3
  share: null
  seed: 0
  buses: null
  max_kw: null
  min_kw: null
  on_off: false
  efficiency: null
  discharge: false
  capacity_kwh: null
  days: 1
  commuters:
    models:
    - - 18
      - 3.3
      - 0.15
    - - 40
      - 6.6
      - 0.15
    - - 55
      - 6.6
      - 0.14
    first_socs:
    - 0.4878
    - 0.5225
    - 0.7323
    - 0.4614
    - 0.61
    - 0.7141
    - 0.5551
    - 0.6089
    - 0.5087
    - 0.2546
    - 0.6748
    - 0.5457
    distance_km:
      mu: 3.2
      sigma: 0.88
    arrival_h:
      mean: 18
      sd: 3
      earliest: 12
      latest: 23.75
    departure_h:
      mean: 7
      sd: 1.5
      earliest: 4
      latest: 11.75
    efficiency: 0.95
    min_soc: 0.2
    max_soc: 0.95
  residents:
    models:
    - - 6
      - 3.3
    - - 16
      - 6.6
    - - 19.2
      - 7.2
    efficiency: 0.9
    step_minutes: 5
    arrival_soc:
    - 0.02
    - 0.3
    wanted_soc:
    - 0.54
    - 0.95
    arrival_h:
      mean: 20.1
      sd: 2.2
      earliest: 16
      latest: 26
    departure_h:
      mean: 7.2
      sd: 0.5
      earliest: 5.5
      latest: 9
    short_stay_share: 0.12
    short_stay_h:
    - 2.2
    - 4
    short_stay_until_h: 21.5
  trips:
    models:
    - - 44.5
      - 0.193
      - 63.91
    - - 11.8
      - 0.067
      - 13.36
    - - 80
      - 0.26
      - 5.34
    - - 40
      - 0.164
      - 4.76
    - - 82
      - 0.162
      - 1.6
    - - 75
      - 0.154
      - 1.51
    - - 95
      - 0.237
      - 1.46
    - - 50
      - 0.18
      - 8.06
    charging_share:
    - 0.8
    - 0.15
    - 0.05
    charger_kw:
    - 7.7
    - 22
    - 50
    trips_share:
    - 0.93
    - 0.05
    - 0.02
    distance_km:
      median: 7.9
      sigma: 0.7
    departure_h:
      mean: 8.3
      sd: 1.2
      least: 5
      most: 11
    first_parking_h:
      mean: 9
      sd: 2.2
      least: 4
      most: 12
    later_parking_h:
      mean: 1.5
      sd: 1
      least: 0.5
      most: 4
    speed_kmh:
      busy: 22
      free: 35
      busy_from_h: 7
      busy_until_h: 18
  listed: {}
price:
  file: null
  encoding: null
  sheet: null
  decimal: null
  date_order: null
  timezone: null
  ignore_offsets: false
  column: null
  unit: null
  repeat: null
  fill_gaps: false
  tariff:
  - - 9
    - 0.1812
  - - 22
    - 0.0824
  periods: null
  scale: 1.0
  noise: 0.0
  pv_discount: 0.0
  export_share: 1.0
load:
  file: null
  encoding: null
  sheet: null
  decimal: null
  date_order: null
  timezone: null
  ignore_offsets: false
  column: null
  unit: null
  repeat: null
  fill_gaps: false
  curve:
  - 0.78
  - 0.72
  - 0.66
  - 0.62
  - 0.58
  - 0.57
  - 0.58
  - 0.52
  - 0.44
  - 0.42
  - 0.43
  - 0.46
  - 0.5
  - 0.54
  - 0.56
  - 0.56
  - 0.55
  - 0.58
  - 0.7
  - 0.86
  - 0.96
  - 1.0
  - 0.97
  - 0.88
  scale: 1.0
  per: site
  peak_kw: 0.0
  power_factor: 0.9
pv:
  file: null
  encoding: null
  sheet: null
  decimal: null
  date_order: null
  timezone: null
  ignore_offsets: false
  column: null
  unit: null
  repeat: null
  fill_gaps: false
  curve:
  - 0.0
  - 0.0
  - 0.0
  - 0.0
  - 0.0
  - 0.0
  - 0.01
  - 0.1
  - 0.29
  - 0.49
  - 0.66
  - 0.77
  - 0.81
  - 0.79
  - 0.69
  - 0.53
  - 0.34
  - 0.14
  - 0.02
  - 0.0
  - 0.0
  - 0.0
  - 0.0
  - 0.0
  scale: 1.0
  kwp: 0.0
  bus: null
  noise: 0.0
ambient:
  file: null
  encoding: null
  sheet: null
  decimal: null
  date_order: null
  timezone: null
  ignore_offsets: false
  column: null
  unit: null
  repeat: null
  fill_gaps: false
  curve:
  - 30.5
  - 30.0
  - 29.4
  - 28.9
  - 28.4
  - 28.0
  - 28.0
  - 29.0
  - 31.0
  - 33.0
  - 35.0
  - 36.8
  - 38.2
  - 39.3
  - 40.0
  - 40.0
  - 39.4
  - 38.0
  - 36.2
  - 34.6
  - 33.4
  - 32.5
  - 31.7
  - 31.0
  scale: 1.0
site:
  limit_kw: null
  max_charging: null
battery:
  capacity_kwh: 0.0
  power_kw: null
  bus: null
  efficiency: 0.95
  min_soc: 0.1
  max_soc: 1.0
  start_soc: null
  price_per_kwh: 150.0
  cycles: 3500.0
  depth_exponent: 0.795
  dispatch: rule
station: null
plan:
  file: null
  encoding: null
  sheet: null
  decimal: null
  date_order: null
  timezone: null
  ignore_offsets: false
objective:
  weights:
    arbitrage_loss: 1.0
    peak_cost: 1.0
    loss_cost: 1.0
    ageing_cost: 1.0
    unmet_cost: 1.0
    storage_cost: 1.0
    export_loss: 1.0
    energy_cost: 0.0
    wear_cost: 0.0
    load_variance: 0.0
    peak_ratio: 0.0
    duration_ratio: 0.0
    fairness_index: 0.0
  tradeoff: null
  tradeoff_terms: []
  unmet_price: null
  peak_price: 0.13847
  wear_price: 0.05
  transformer_price: 166.1
  transformer_life_h: 150000.0
search:
  preset: tuned
  population: null
  generations: null
  patience: null
  restarts: null
  refine_rounds: 30
  load_flow: linear
  encoding: places
  queue: least_charged
  checkpoint_s: 10.0
  tuned:
    population: 100
    generations: 60
    patience: 20
    tolerance: 1.0e-06
    restarts: 1
    crossover: 0.8
    mutation: 0.002
    mutation_size: 0.2
  paper:
    population: 400
    generations: 100
    tolerance: 1.0e-06
    restarts: 10
    crossover: 0.8
    mutation: 0.1
    patience: 50
    mutation_size: 0.1
    whole_rows: false
bound:
  enabled: true
  time_limit_s: 90.0
output:
  format: null
  report: false
  ocpp: null
devices:
  cpus: null
  coordinator: null
  processes: 1
  process_id: 0
seasons:
  summer:
    ambient_c:
    - 30.5
    - 30
    - 29.4
    - 28.9
    - 28.4
    - 28
    - 28
    - 29
    - 31
    - 33
    - 35
    - 36.8
    - 38.2
    - 39.3
    - 40
    - 40
    - 39.4
    - 38
    - 36.2
    - 34.6
    - 33.4
    - 32.5
    - 31.7
    - 31
    house_kw:
    - 3.74
    - 3.71
    - 1.5
    - 1.63
    - 2.38
    - 4.31
    - 3.86
    - 1.96
    - 1.5
    - 1.72
    - 4.3
    - 3.96
  winter:
    ambient_c:
    - 15
    - 14.3
    - 13.7
    - 13.2
    - 12.7
    - 12.3
    - 12
    - 12.6
    - 14.8
    - 17.4
    - 19.8
    - 21.8
    - 23.3
    - 24.4
    - 25
    - 25
    - 24.3
    - 22.8
    - 20.8
    - 19.2
    - 18
    - 17.1
    - 16.3
    - 15.6
    house_kw:
    - 2.43
    - 2.4
    - 0.97
    - 1.06
    - 1.55
    - 2.8
    - 2.51
    - 1.27
    - 0.98
    - 1.12
    - 2.79
    - 2.57

# @package _global_
# Farias et al., Energies 2021, 14, 1370: day-ahead bookings, then a station's day with PV and a battery.
study: highway
strategy: epso
baselines: [uncontrolled]
horizon: {start_hour: 0, step_minutes: 30}  # published
price:
  # Rebuilt: one utility's White Tariff of 2020 in reais, with noise, lowered by forecast PV.
  tariff: [[16, 0.64], [18, 0.99], [21, 0.64], [22, 0.45]]
  periods: [[16, off_peak], [18, peak], [21, off_peak], [22, low]]
  noise: 0.08
  pv_discount: 0.3
  scale: 0.19  # to dollars; calibrated on Table 5
  export_share: 0.7
load:
  peak_kw: 8  # rebuilt
pv:
  kwp: 150  # published
  noise: 0.15  # rebuilt: the real day against the forecast
rules: {preset: paper}
battery:
  capacity_kwh: 250  # published
  power_kw: 150  # published
  start_soc: 0.5  # rebuilt, as are the defaults for its wear
station:
  # Published: sections 2 and 3, and Tables 2 and 4.
  booked_chargers: 10
  walk_in_chargers: 5
  car_kwh: 40
  cluster_edges_h: [0, 4, 7, 10, 13, 17, 21, 24]
  mode_minutes: [30, 60, 90]
  mode_price: [1.1, 1.0, 0.9]
  bookings: [[2, 1, 1], [13, 6, 5], [7, 7, 2], [7, 7, 1], [9, 11, 3], [14, 7, 7], [7, 4, 5]]  # by cluster and mode
  booked_kwh: [62, 303, 204, 234, 329, 315, 245]
  error_allowed: 0.15
  error_surcharge: 0.05
  fee_booked: 0.2  # per hour
  fee_walk_in: 0.4
  open_h: [7, 21]  # printed as 7 to 9
  # Rebuilt.
  mode_by_soc: [[0, 0.2, 0.3, 0.5], [0.35, 0.3, 0.5, 0.2], [0.65, 0.65, 0.25, 0.1]]  # from this charge up: odds of each mode
  booked_soc_beta: {a: 5, b: 2.5}
  walk_in_soc_beta: {a: 4, b: 3}
  estimate_sd: 0.1
  walk_ins_per_h: 3
  margin: 0.5
  low_tariff_bonus: 0.05
  battery_surcharge: 0.1
  line: [13.8, 6, 4]  # kV, ohm, ohm reactive: 10 km of the utility's overhead line, for the losses of Figure 18
objective:
  # (20) alone. Each cluster weighs its two terms by its knee, or by objective.tradeoff.
  # The paper's own knees, in Table 6, are objective.tradeoff=[0.8,0.4,0.5,0.5,0.5,0.6,0.6].
  weights: {arbitrage_loss: 0, peak_cost: 0, loss_cost: 0, ageing_cost: 0, unmet_cost: 0, storage_cost: 0, export_loss: 0}
search:
  refine_rounds: 1000  # of simulated annealing, one in each generation after the first
  tuned: {population: 24, generations: 1000, patience: 15, tolerance: 1.0e-4, mutation: 0.05, mutation_size: 0.5}
  # Published, sections 3 and 3.2. The swarm's published constants are the defaults.
  paper: {population: 50, generations: 1000, patience: 15, restarts: 1, crossover: 1, blend: 0.5, mutation: 0.05, mutation_size: 0.5, roulette: true}

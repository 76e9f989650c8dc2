# @package _global_
# Kim et al. 2016: ten cars, on/off charging, and a cap on how many charge at once.
study: office
calibration: The study's cap on chargers is a calibration, fitted to the paper's results for its four rules.
strategy: pi3
baselines: [fcfs, pi1, pi2, exact]
horizon: {start_hour: 10, hours: 8, step_minutes: 5}  # the period is published, the step rebuilt
site:
  max_charging: [[12, 7], [14, 4], [15, 10]]  # rebuilt from Table 4
fleet:
  source: listed
  on_off: true
  listed:
    charger_kw: 3  # rebuilt
    rows:  # per cent charged, kWh, arrival and departure in minutes; published, Table 3
      - [22.1, 10, 5, 360]
      - [33.4, 20, 10, 300]
      - [25.6, 15, 20, 345]
      - [18.9, 19, 35, 390]
      - [44.2, 31, 45, 380]
      - [61.2, 24, 70, 320]
      - [22.4, 10, 90, 335]
      - [26.9, 17, 110, 420]
      - [48, 26, 115, 370]
      - [43.2, 15, 130, 320]
objective:
  weights: {fairness_index: 1, arbitrage_loss: 0, peak_cost: 0, loss_cost: 0, ageing_cost: 0, unmet_cost: 0, storage_cost: 0, export_loss: 0}

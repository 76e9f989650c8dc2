# @package _global_
# Abdelaal et al. 2021: an online rule for 264 cars on 449 nodes.
study: feeder
calibration: The study's impedances and arrivals are a calibration, fitted to the paper's uncoordinated charging.
strategy: flexibility
baselines: [uncontrolled]
horizon: {start_hour: 16, step_minutes: 5}  # published
fleet:
  source: residents
  share: 0.632  # of the 418 houses; published
rules:
  preset: paper
site:
  limit_kw: 840  # published
load:
  # Rebuilt: the crest is from 17 to 18 h, where the houses alone stay just under the limit.
  curve: [0.42, 0.35, 0.31, 0.3, 0.3, 0.33, 0.42, 0.52, 0.55, 0.52, 0.5, 0.5, 0.52, 0.55, 0.6, 0.7, 0.86, 1, 1, 0.92, 0.84, 0.76, 0.66, 0.53]
price:
  # Rebuilt: dearest from 18 to 22 h. The periods follow from Table 3.
  tariff: [[0.5, 0.062], [8, 0.095], [16, 0.12], [18, 0.14], [22, 0.095]]
  # Rebuilt, for price.real_time=true: hourly from midnight, with about the tariff's mean in each of its steps.
  curve: [0.078, 0.064, 0.057, 0.054, 0.053, 0.056, 0.063, 0.073, 0.083, 0.089, 0.092, 0.094, 0.095, 0.097, 0.1, 0.104, 0.11, 0.12, 0.133, 0.144, 0.148, 0.141, 0.118, 0.094]
  periods: [[0.5, low], [8, off_peak], [16, peak], [22, off_peak]]
objective:
  weights: {energy_cost: 1, arbitrage_loss: 0, peak_cost: 0, loss_cost: 0, ageing_cost: 0}
search:
  refine_rounds: 12
  tuned: {population: 20, generations: 10}
grid:
  controls: true
  # Published: the node counts, voltages, feeder transformers' rating, capacitors and taps.
  # Rebuilt: the shape and every impedance, calibrated on uncoordinated charging.
  tables:
    base_mva: 1
    power_factor: 0.9
    slack: {bus: 1, kv: 132, vm_pu: 1.0}
    transformers:
      - {hv_bus: 1, lv_bus: 2, sn_mva: 2, vn_lv_kv: 23, vk_percent: 5, vkr_percent: 0.6, pfe_kw: 2, tap_side: hv,
         tap_neutral: 0, tap_pos: 0, tap_min: -2, tap_max: 2, tap_step_percent: 2.5, tap_changer_type: Ratio}
    capacitors: [[4, 50], [14, 100], [16, 100], [20, 50], [27, 50]]  # bus, kvar
    lines:  # from, to, ohm, ohm reactive, kVA
      - [2, 3, 4.6, 3.6, 4000]
      - [3, 4, 4.6, 3.6, 4000]
      - [4, 5, 4.6, 3.6, 4000]
      - [5, 6, 4.6, 3.6, 4000]
      - [6, 7, 4.6, 3.6, 4000]
      - [7, 8, 4.6, 3.6, 4000]
      - [8, 9, 4.6, 3.6, 4000]
      - [9, 10, 4.6, 3.6, 4000]
      - [10, 11, 4.6, 3.6, 4000]
      - [11, 12, 4.6, 3.6, 4000]
      - [12, 13, 4.6, 3.6, 4000]
      - [13, 14, 4.6, 3.6, 4000]
      - [14, 15, 4.6, 3.6, 4000]
      - [9, 16, 4.6, 3.6, 4000]
      - [16, 17, 4.6, 3.6, 4000]
      - [17, 18, 4.6, 3.6, 4000]
      - [7, 19, 4.6, 3.6, 4000]
      - [19, 20, 4.6, 3.6, 4000]
      - [20, 21, 4.6, 3.6, 4000]
      - [7, 22, 4.6, 3.6, 4000]
      - [4, 23, 4.6, 3.6, 4000]
      - [23, 24, 4.6, 3.6, 4000]
      - [24, 25, 4.6, 3.6, 4000]
      - [25, 26, 4.6, 3.6, 4000]
      - [26, 27, 4.6, 3.6, 4000]
      - [27, 28, 4.6, 3.6, 4000]
      - [2, 29, 4.6, 3.6, 4000]
      - [29, 30, 4.6, 3.6, 4000]
      - [30, 31, 4.6, 3.6, 4000]
    feeder:
      at: [8, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 30, 31]
      first_bus: 32
      house_kw: 1.82
      transformer: {sn_mva: 0.1, vn_lv_kv: 0.415, vk_percent: 4, vkr_percent: 1.5, pfe_kw: 0.2}
      lines:
        - [0, 1, 0.04, 0.012, 140]
        - [1, 2, 0.04, 0.012, 140]
        - [2, 3, 0.04, 0.012, 140]
        - [3, 4, 0.04, 0.012, 140]
        - [4, 5, 0.04, 0.012, 140]
        - [5, 6, 0.04, 0.012, 140]
        - [6, 7, 0.04, 0.012, 140]
        - [7, 8, 0.04, 0.012, 140]
        - [2, 9, 0.04, 0.012, 140]
        - [9, 10, 0.04, 0.012, 140]
        - [10, 11, 0.04, 0.012, 140]
        - [4, 12, 0.04, 0.012, 140]
        - [12, 13, 0.04, 0.012, 140]
        - [13, 14, 0.04, 0.012, 140]
        - [5, 15, 0.04, 0.012, 140]
        - [15, 16, 0.04, 0.012, 140]
        - [6, 17, 0.04, 0.012, 140]
        - [17, 18, 0.04, 0.012, 140]

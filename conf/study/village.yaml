# @package _global_
# Srithapon et al., Energies 2020, 13, 349: twelve houses with vehicle-to-grid on a 50 kVA transformer.
# The tariff, limits, terms and cars are the defaults in config.yaml and fleets/commuters.yaml.
study: village
calibration: The study's load curve stays high at night, which brings tou nearer to the paper's. That is a calibration.
fleet:
  discharge: true
limits:
  trafo_loading: power  # published
load:
  # Rebuilt, as a share of the homes' peak. A calibration: it stays higher at night than the curve in config.yaml, which
  # brings tou's peak nearer to the paper's.
  curve: [0.96, 0.92, 0.88, 0.84, 0.8, 0.76, 0.66, 0.54, 0.46, 0.46, 0.5, 0.55, 0.6, 0.65, 0.68, 0.68, 0.66, 0.68, 0.78, 0.9, 0.96, 1, 1, 0.99]
grid:
  # A single-phase 230 V grid is a balanced net at 0.23 kV with the loop impedance.
  tables:
    base_mva: 0.1
    power_factor: 0.9  # published
    slack: {bus: 0, kv: 22, vm_pu: 1.0}
    transformers:  # the rating is published, the impedance rebuilt
      - {hv_bus: 0, lv_bus: 1, sn_mva: 0.05, vn_lv_kv: 0.23, vk_percent: 2.2, vkr_percent: 1.3, pfe_kw: 0.12}
    # From, to, ohm, ohm reactive, kVA. Published: 40 m spans and 10 m drops of 50 mm2.
    # Rebuilt: three streets of four houses, copper at 0.387 ohm/km each way, 180 A.
    lines:
      - [1, 2, 0.03096, 0.0064, 41.4]
      - [2, 3, 0.03096, 0.0064, 41.4]
      - [3, 4, 0.03096, 0.0064, 41.4]
      - [4, 5, 0.03096, 0.0064, 41.4]
      - [1, 6, 0.03096, 0.0064, 41.4]
      - [6, 7, 0.03096, 0.0064, 41.4]
      - [7, 8, 0.03096, 0.0064, 41.4]
      - [8, 9, 0.03096, 0.0064, 41.4]
      - [1, 10, 0.03096, 0.0064, 41.4]
      - [10, 11, 0.03096, 0.0064, 41.4]
      - [11, 12, 0.03096, 0.0064, 41.4]
      - [12, 13, 0.03096, 0.0064, 41.4]
      - [2, 14, 0.00774, 0.0016, 41.4]
      - [3, 15, 0.00774, 0.0016, 41.4]
      - [4, 16, 0.00774, 0.0016, 41.4]
      - [5, 17, 0.00774, 0.0016, 41.4]
      - [6, 18, 0.00774, 0.0016, 41.4]
      - [7, 19, 0.00774, 0.0016, 41.4]
      - [8, 20, 0.00774, 0.0016, 41.4]
      - [9, 21, 0.00774, 0.0016, 41.4]
      - [10, 22, 0.00774, 0.0016, 41.4]
      - [11, 23, 0.00774, 0.0016, 41.4]
      - [12, 24, 0.00774, 0.0016, 41.4]
      - [13, 25, 0.00774, 0.0016, 41.4]
    loads:  # bus, peak kW
      - [14, '${seasons.${season}.house_kw[0]}']
      - [15, '${seasons.${season}.house_kw[1]}']
      - [16, '${seasons.${season}.house_kw[2]}']
      - [17, '${seasons.${season}.house_kw[3]}']
      - [18, '${seasons.${season}.house_kw[4]}']
      - [19, '${seasons.${season}.house_kw[5]}']
      - [20, '${seasons.${season}.house_kw[6]}']
      - [21, '${seasons.${season}.house_kw[7]}']
      - [22, '${seasons.${season}.house_kw[8]}']
      - [23, '${seasons.${season}.house_kw[9]}']
      - [24, '${seasons.${season}.house_kw[10]}']
      - [25, '${seasons.${season}.house_kw[11]}']

# Piamvilai and Sirisumrannukul, Energies 2022, 15, 3827, sections 3 and 4.
models:  # kWh, kWh per km, market share; published, Table 1
  - [44.5, 0.193, 63.91]
  - [11.8, 0.067, 13.36]
  - [80, 0.260, 5.34]
  - [40, 0.164, 4.76]
  - [82, 0.162, 1.60]
  - [75, 0.154, 1.51]
  - [95, 0.237, 1.46]
  - [50, 0.180, 8.06]  # "Others": the share is published, the rest rebuilt
charging_share: [0.8, 0.15, 0.05]  # home, work, public; published
charger_kw: [7.7, 22, 50]  # published
# Rebuilt from the description in section 3.3. Distances and spreads are calibrated on uncontrolled charging.
trips_share: [0.93, 0.05, 0.02]  # two, three and four trips a day
distance_km: {median: 7.9, sigma: 0.7}
departure_h: {mean: 8.3, sd: 1.2, least: 5, most: 11}
first_parking_h: {mean: 9, sd: 2.2, least: 4, most: 12}
later_parking_h: {mean: 1.5, sd: 1, least: 0.5, most: 4}
speed_kmh: {busy: 22, free: 35, busy_from_h: 7, busy_until_h: 18}

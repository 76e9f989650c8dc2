# Abdelaal et al. 2021, section 5.1.
models: [[6, 3.3], [16, 6.6], [19.2, 7.2]]  # kWh, kW; published
efficiency: 0.9  # follows from Table 3
step_minutes: 5
# Rebuilt from the ranges in Tables 2 and 3. The spread of the arrivals is calibrated on uncoordinated charging.
arrival_soc: {low: 0.02, high: 0.3}
wanted_soc: {low: 0.54, high: 0.95}
arrival_h: {mean: 20.1, sd: 2.2, earliest: 16, latest: 26}
departure_h: {mean: 7.2, sd: 0.5, earliest: 5.5, latest: 9}
short_stay_share: 0.12
short_stay_h: {low: 2.2, high: 4}
short_stay_until_h: 21.5

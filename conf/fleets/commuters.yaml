# Srithapon et al., section 4.2. All published, except the clipping of the times to one noon-to-noon day.
models:  # kWh, kW, kWh per km; car k has model k modulo 3
  - [18, 3.3, 0.15]
  - [40, 6.6, 0.15]
  - [55, 6.6, 0.14]
first_socs: [0.4878, 0.5225, 0.7323, 0.4614, 0.6100, 0.7141, 0.5551, 0.6089, 0.5087, 0.2546, 0.6748, 0.5457]  # Table 3
distance_km: {mu: 3.2, sigma: 0.88}  # for the cars beyond those twelve
arrival_h: {mean: 18, sd: 3, earliest: 12, latest: 23.75}
departure_h: {mean: 7, sd: 1.5, earliest: 4, latest: 11.75}
efficiency: 0.95
min_soc: 0.2
max_soc: 0.95

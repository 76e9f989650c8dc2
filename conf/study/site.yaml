# @package _global_
# A car park or a depot: your sessions and your tariff, with the bill as the objective. Nothing comes from the village.
study: site
strategy: exact
baselines: [uncontrolled]
horizon:
  span: file
  start_hour: 0
fleet:
  source: file
price:
  tariff: null
load:
  curve: [1]  # so load.peak_kw is a constant demand
ambient:
  curve: [20]  # at which IEC 60076-7 rates a transformer
limits:
  fallback: {trafo_percent: 100}
objective:
  weights: {energy_cost: 1, demand_cost: 1, tier_cost: 1, standing_cost: 1, arbitrage_loss: 0, peak_cost: 0, ageing_cost: 0}
  peak_price: 0
search:
  refine_rounds: 60  # beside a demand charge, the differences among prices are slight slopes, which take long to follow

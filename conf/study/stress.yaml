# @package _global_
# The city, with its grid's ratings and base load scaled to fleet.size.
defaults:
  - city
  - _self_
study: stress
fleet:
  size: 100000
  days: 1
grid:
  sized_for: 80000

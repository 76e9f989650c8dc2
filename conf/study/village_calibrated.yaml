# @package _global_
# The village, with its arrivals and its load fitted to the paper's results. docs/studies.md says what those imply.
# The spread of the arrivals and three levels of each season's load are a least-squares fit, at fleet.seed=0, to the
# peak kVA (section 4.4) and the ageing factor (Table 5) of dump and TOU charging in both seasons.
defaults:
  - village
  - _self_
study: village_calibrated
calibration: >-
  This study is a calibration: the spread of its arrivals and each season's load are fitted to the paper's peaks and
  ageing under uncontrolled and tou charging. study=village has the spread and the peak loads that the paper states.
fleet:
  commuters:
    arrival_h: {sd: 1.13}  # fitted; the paper states 3
load:
  curve: ${seasons.${season}.load_curve}
seasons:
  # Fitted, as a share of Table 3: a level from 22 to 4 h, one from 8 to 16 h and one from 19 to 21 h, joined by lines.
  summer:
    load_curve: [1.18, 1.18, 1.18, 1.18, 1.18, 1.03, 0.88, 0.72, 0.57, 0.57, 0.57, 0.57, 0.57, 0.57, 0.57, 0.57, 0.57, 0.77, 0.96, 1.16, 1.16, 1.16, 1.18, 1.18]
  winter:
    load_curve: [1.28, 1.28, 1.28, 1.28, 1.28, 1.04, 0.8, 0.55, 0.31, 0.31, 0.31, 0.31, 0.31, 0.31, 0.31, 0.31, 0.31, 0.73, 1.15, 1.57, 1.57, 1.57, 1.28, 1.28]

# @package _global_
# What does a simple model of the heat pump cost? At this share, the COP is the paper's at 10 °C.
horizon_h: 6
terminal: price
w_term: 0
w_share: 0.15
forecast: {kind: history}
anchor: {kind: plan, refresh_h: 24}
axes:
  week: [2019-02-11, 2019-05-13, 2019-08-12, 2019-11-11]
variants:
  COP known: {plant.hp.carnot_share: 0.75}
  COP taken as constant: {true_plant.hp.carnot_share: 0.75}
  dead time known: {plant.hp.dead_time_s: 300}
  dead time ignored: {true_plant.hp.dead_time_s: 300}

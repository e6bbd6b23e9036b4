# @package _global_
# What does planning over scenarios recover? Best on a plant with a peak charge, at step_minutes=60.
week: first
days: 28
horizon_h: 24
terminal: price
w_term: 0
w_share: 0.15
forecast: {kind: history, error_days: 7}
anchor: {kind: plan, refresh_h: 24}
axes:
  controller: [empc, stochastic]

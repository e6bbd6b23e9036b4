# @package _global_
# MPC and its rivals through all the data, on what was known at the time.
# The setting is the one that `advise` picks for the campus. Give your own on the command line.
week: first
days: all
horizon_h: 24
terminal: price
w_term: 0
w_share: 0.15
forecast: {kind: history}
anchor: {kind: plan, refresh_h: 24}
axes:
  controller: [empc, unit_commitment, day_ahead, rule, idle]

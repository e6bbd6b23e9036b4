# @package _global_
# MPC and its rivals through all the data, on what was known at the time.
# The setting is the one that `advise` picks for the campus. Give your own on the command line.
week: first
days: all
horizon_h: 4
horizon_lags: 3
terminal: price
w_term: 0
w_share: 0.03
command_minutes: 60
integer_h: 2
forecast: {kind: history}
anchor: {kind: plan, refresh_h: 6, step_minutes: 60}
axes:
  controller: [empc, unit_commitment, day_ahead, rule, idle]

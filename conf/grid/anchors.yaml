# @package _global_
# Does the paper's periodic anchor pay over a year, and in which months?
week: first
days: all
step_minutes: 30
horizon_h: 24
w_term: 0
forecast: {kind: history}
anchor: {refresh_h: 24}
variants:
  plan: {anchor.kind: plan, terminal: price, w_share: 0.15}
  periodic: {anchor.kind: periodic, terminal: price, w_share: 0.15}
  none: {anchor.kind: plan, terminal: tube, w_share: 0}

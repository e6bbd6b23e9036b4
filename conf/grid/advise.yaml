# @package _global_
# Which controller to run, and what it saves. Weights are shares of what a σ is worth, so they suit any plant.
days: 7
w_term: 0
forecast: {kind: history}
anchor: {refresh_h: 6, step_minutes: 60}
integer_h: 6
command_minutes: 60
horizon_lags: 3
solver: {reference_patience_s: 10}
advice: {}
blocks:
  # The first setting stays unless another clearly beats it, or a quicker one loses the same.
  settings:
    axes:
      horizon_h: [24, 6, 4]
      terminal: [price]
      w_share: [0.15, 0.03]
      anchor: {kind: [plan]}
  periodic:
    axes:
      horizon_h: [6, 24]
      terminal: [price]
      w_share: [0.15]
      anchor: {kind: [periodic]}
  tube:
    axes:
      horizon_h: [6]
      terminal: [tube]
      w_share: [1.3]
      anchor: {kind: [plan, periodic]}
  unanchored:
    axes:
      horizon_h: [24]
      terminal: [tube]
      w_share: [0]
  rivals:
    axes:
      controller: [unit_commitment, day_ahead, rule, idle]
      horizon_h: [24]
      terminal: [price]
      w_share: [0.15]
      anchor: {kind: [plan]}

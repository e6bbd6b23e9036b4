# @package _global_
# A first look at any plant, at any step: horizons, weights and controllers, with right and wrong forecasts.
# Weights are shares of what a σ is worth, so they suit any size and currency.
w_term: 0
axes:
  forecast: {kind: [perfect, noisy]}
blocks:
  mpc:
    axes:
      controller: [empc]
      horizon_h: [2, 6, 24]
      w_share: [100, 1.3, 0.03, 0]
  rivals:
    axes:
      controller: [day_ahead, rule]
      horizon_h: [24]
      w_share: [100]

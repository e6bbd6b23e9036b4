# @package _global_
# A first look at any plant, at any step: horizons, weights and controllers, with right and wrong forecasts.
axes:
  forecast: {kind: [perfect, noisy]}
blocks:
  mpc:
    axes:
      controller: [empc]
      horizon_h: [2, 6, 24]
      w_term: [0, 1, 100, 1e4]
  rivals:
    axes:
      controller: [day_ahead, rule]
      horizon_h: [24]
      w_term: [1e4]

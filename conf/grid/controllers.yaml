# @package _global_
# What does closing the loop save? Every controller sees the same forecasts.
axes:
  week: [2019-09-22, 2019-09-14]
  controller: [empc, day_ahead, rule]
blocks:
  noisy:
    axes:
      forecast: {kind: [noisy], seed: [0, 1, 2, 3, 4]}
  others:
    axes:
      forecast: {kind: [perfect, persistence]}

# @package _global_
# Do horizon and weight still substitute when the forecasts are wrong?
axes:
  week: [2019-09-22, 2019-09-14]
blocks:
  noisy:
    axes:
      N: [4, 24, 72, 288]
      w_term: [0, 300, 1e3, 1e15]
      forecast: {kind: [noisy], seed: [0, 1, 2]}
  level:
    axes:
      N: [24]
      w_term: [0, 1e3]
      forecast: {kind: [noisy], level: [0, 0.5, 2], seed: [0, 1, 2]}
  others:
    axes:
      N: [4, 24, 72, 288]
      w_term: [0, 1e3]
      forecast: {kind: [perfect, persistence]}

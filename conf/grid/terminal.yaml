# @package _global_
# The tube against shadow prices as the terminal cost.
axes:
  week: [2019-09-22, 2019-09-14]
  N: [4, 24, 72]
variants:
  none: {terminal: tube, w_term: 0}
  tube: {terminal: tube, w_term: 1e3}
  price: {terminal: price, w_term: 0}
  price and weak tube: {terminal: price, w_term: 30}
blocks:
  noisy:
    axes:
      forecast: {kind: [noisy], seed: [0, 1, 2, 3, 4]}
  others:
    axes:
      forecast: {kind: [perfect, persistence]}

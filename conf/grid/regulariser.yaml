# @package _global_
# The paper's remedy for heat store drift, where drift has a cause: forecast error or no anchor.
N: 72
axes:
  w_term: [0, 1e3]
  regularisation:
    storage_weight: [0, 1, 10, 100]
  forecast:
    kind: [perfect, noisy]

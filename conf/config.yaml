# The paper's baseline. docs/config.md lists every key.
defaults:
  - _self_
  - plant: campus
  - data: builtin

N: 288
w_term: 1e3
week: 2019-09-22
days: 3
reference_days: 8

solver:
  method: warm
  mip_gap: 1e-4

# Mirrors the keys above, with lists as leaves. The sweep is their product.
axes: {}

# @package _global_
# The paper's three experiments on the heat store, each with a reference of its own.
variants:
  nominal: {}
  more heat: {data.heat.scale: 1.5}
  narrow band: {plant.dhn.min_c: 92}
  strong store: {plant.tes.power_kw: 2000}

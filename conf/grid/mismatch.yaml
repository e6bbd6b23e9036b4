# @package _global_
# The simulated plant differs from the controller's model in one parameter at a time.
N: 72
axes:
  week: [2019-09-22, 2019-09-14]
  controller: [empc, day_ahead]
variants:
  nominal: {}
  COP × 0.9: {mismatch.hp.cop: 0.9}
  COP × 1.1: {mismatch.hp.cop: 1.1}
  heat pump lag × 2: {mismatch.hp.time_constant_s: 2}
  network mass × 0.8: {mismatch.dhn.capacity_gj_per_k: 0.8}
  battery size × 0.8: {mismatch.battery.capacity_kwh: 0.8}
  battery efficiency × 0.9: {mismatch.battery.round_trip_efficiency: 0.9}
  store loss × 2: {mismatch.tes.loss_kw_per_k: 2}
  CHP rating × 0.8: {mismatch.chp.max_kw: 0.8}

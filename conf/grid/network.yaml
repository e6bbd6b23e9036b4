# @package _global_
# What does a model with one mass cost on a network of three? The sizes sum to the campus's.
horizon_h: 6
terminal: price
w_term: 0
w_share: 0.15
forecast: {kind: history}
anchor: {kind: plan, refresh_h: 24}
axes:
  week: [2019-02-11, 2019-05-13, 2019-08-12, 2019-11-11]
variants:
  network known:
    plant: &three_masses
      dhn: {capacity_gj_per_k: 2.48, loss_kw_per_k: 0.073, demand_kw: {series: heat, scale: 0.4}}
      near: {type: heat_network, carrier: near_heat, capacity_gj_per_k: 2.17, loss_kw_per_k: 0.064,
             demand_kw: {series: heat, scale: 0.35}}
      far: {type: heat_network, carrier: far_heat, capacity_gj_per_k: 1.55, loss_kw_per_k: 0.046,
            demand_kw: {series: heat, scale: 0.25}}
      trunk: {type: pipe, input: heat, output: near_heat, power_kw: 6000, delay_h: 0.25, loss_share: 0.01}
      branch: {type: pipe, input: near_heat, output: far_heat, power_kw: 2500, delay_h: 0.5, loss_share: 0.02}
  taken as one mass:
    true_plant: *three_masses
    measure: &mean {dhn_temp_c: {dhn_temp_c: 0.4, near_temp_c: 0.35, far_temp_c: 0.25}}
  one mass, 1 K of margin:
    true_plant: *three_masses
    measure: *mean
    robust.margin_k: 1

# The campus of Azzam et al. A dagger marks a value that the paper does not give.
tes:
  type: heat_store
  capacity_kwh: 750
  power_kw: 500
  loss_kw_per_k: 0.5
  hot_c: 100
  cold_c: 70
battery:
  type: battery
  capacity_kwh: 50000
  power_kw: 2000
  min_soc: 0.2
  max_soc: 0.9
  round_trip_efficiency: 0.95
  wear_eur_mwh: 10
hp:
  type: heat_pump
  power_kw: 2000
  cop: 3.252
  time_constant_s: 247.46
chp:
  type: chp
  min_kw: 10
  max_kw: 1000
  ramp_up_kw: 60
  ramp_down_kw: 60
  ramp_start_kw: 15
  electrical_efficiency: 0.24
  thermal_efficiency: 0.58
  gas_eur_kg: 0.625
  gas_kwh_kg: 12.5
  start_cost_eur: 2  # †
  start_offset_kw: 0  # †
collector:
  type: solar_collector
  area_m2: 4500
  optical_efficiency: 0.76
  loss_w_per_m2_k: 1.82
  mean_c: 70  # †
dhn:
  type: heat_network
  capacity_gj_per_k: 6.2
  loss_kw_per_k: 0.183
  min_c: 90
  max_c: 95
pv:
  type: pv
  power_kw: 10000
load:
  type: load
pcc:
  type: grid_connection
  power_kw: 8000
lines:
  type: lines
  limit_kw: 10000
  branches:  # †
    pcc_load: {from_bus: pcc, to_bus: load, susceptance_pu: 0.30}
    pcc_battery: {from_bus: pcc, to_bus: battery, susceptance_pu: 0.25}
    battery_pv: {from_bus: battery, to_bus: pv, susceptance_pu: 0.20}
    pv_load: {from_bus: pv, to_bus: load, susceptance_pu: 0.15}
    load_hp: {from_bus: load, to_bus: hp, susceptance_pu: 0.20}
    hp_chp: {from_bus: hp, to_bus: chp, susceptance_pu: 0.10}
    chp_pcc: {from_bus: chp, to_bus: pcc, susceptance_pu: 0.15}

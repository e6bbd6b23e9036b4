# An office that is kept at 21 to 24 °C during working hours, on a dynamic tariff. Try it with step_minutes=30.
building:
  type: heat_network
  demand_kw: 0
  capacity_gj_per_k: 0.5
  loss_kw_per_k: 3.2
  surroundings_c: ambient_c
  gain_kw: {series: irradiance_w_m2, scale: 0.1}
  min_c: {value: 17, schedule: [{days: weekdays, hours: [8, 18], value: 21}]}
  max_c: {value: 27, schedule: [{days: weekdays, hours: [8, 18], value: 24}]}
  tube_sigma_k: 0.5
desks:
  type: demand
  carrier: electricity
  power_kw: {value: 6, schedule: [{days: weekdays, hours: [8, 18], value: 28}]}
heat_pump: {type: converter, input: electricity, outputs: {heat: heating_cop}, power_kw: 70}
chiller: {type: converter, input: electricity, outputs: {heat: {series: cooling_cop, scale: -1}}, power_kw: 30}
meter: {type: grid_connection, power_kw: 150, export_kw: 0, import_fee_eur_mwh: 140}

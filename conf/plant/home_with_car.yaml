# A household with a car, a heat pump and a time-of-use tariff. Try it with step_minutes=30.
household: {type: demand, carrier: electricity, power_kw: household_kw}
panels: {type: source, carrier: electricity, power_kw: {series: pv_yield, scale: 6}}
# Away on weekdays from 7:30 to 17:00, for 9 kWh of driving. It leaves 70 % full.
car:
  type: store
  carrier: electricity
  capacity_kwh: 52
  charge_efficiency: 0.92
  charge_kw: {value: 7.4, schedule: [{days: weekdays, hours: [7.5, 17], value: 0}]}
  discharge_kw: 0
  draw_kw: {value: 0, schedule: [{days: weekdays, hours: [8, 17], value: 1}]}
  min_level: {value: 0.25, schedule: [{days: weekdays, hours: [7.5, 8.5], value: 0.7}]}
  max_level: 0.9
rooms:
  type: heat_network
  demand_kw: 0
  capacity_gj_per_k: 0.05
  loss_kw_per_k: 0.17
  surroundings_c: ambient_c
  min_c: {value: 20, schedule: [{hours: [22, 6], value: 18}]}
  max_c: {value: 23, schedule: [{months: [5, 6, 7, 8, 9], value: 30}]}
  tube_sigma_k: 0.5
heat_pump: {type: converter, input: electricity, outputs: {heat: heating_cop}, power_kw: 3.5}
meter:
  type: grid_connection
  power_kw: 14
  price_eur_mwh:
    value: 310
    schedule: [{hours: [0, 6], value: 190}, {days: weekdays, hours: [17, 20], value: 440}]
  export_price_eur_mwh: 79

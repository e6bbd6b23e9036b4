# A small town's heat from a gas engine, a heat pump and a boiler, with a tank. Try it with step_minutes=30.
customers: {type: demand, carrier: heat, power_kw: heat_kw}
gas_supply: {type: source, carrier: gas, power_kw: 25000, price_eur_mwh: 38, co2_kg_mwh: 201}
engine:
  type: converter
  input: gas
  outputs: {electricity: 0.42, heat: 0.45}
  power_kw: 6000
  min_kw: 3000
  start_cost_eur: 60
  min_up_h: 2
  min_down_h: 1
heat_pump: {type: converter, input: electricity, outputs: {heat: heating_cop}, power_kw: 900}
boiler: {type: converter, input: gas, outputs: {heat: 0.92}, power_kw: 16000}
tank: {type: store, carrier: heat, capacity_kwh: 25000, charge_kw: 4000, discharge_kw: 4000, loss_per_h: 0.0005}
pcc: {type: grid_connection, power_kw: 3000, import_fee_eur_mwh: 25}

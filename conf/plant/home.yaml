# A household on a dynamic tariff, with PV and a battery. Try it with step_minutes=15.
household: {type: demand, carrier: electricity, power_kw: household_kw}
panels: {type: source, carrier: electricity, power_kw: {series: pv_yield, scale: 7}}
battery:
  type: store
  carrier: electricity
  capacity_kwh: 8
  charge_kw: 4
  discharge_kw: 4
  charge_efficiency: 0.96
  discharge_efficiency: 0.96
  min_level: 0.1
  wear_eur_mwh: 15
  yearly_eur: {capacity_kwh: 30, charge_kw: 8}
meter:
  type: grid_connection
  power_kw: 14
  import_fee_eur_mwh: 190
  export_price_eur_mwh: 79
  co2_kg_mwh: 380

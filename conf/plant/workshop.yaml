# A workshop with a quote for panels and a battery. The prices are examples. Try it with +grid=size.
machines: {type: demand, carrier: electricity, power_kw: {series: household_kw, scale: 30}}
panels:
  type: source
  carrier: electricity
  power_kw: {series: pv_yield, scale: 60}
  capex_eur: {power_kw: 950}
  fixed_capex_eur: 4000
  life_years: 25
  upkeep_share: 0.015
battery:
  type: store
  carrier: electricity
  capacity_kwh: 60
  c_rate: 0.5
  charge_efficiency: 0.96
  discharge_efficiency: 0.96
  min_level: 0.1
  wear_eur_mwh: 15
  capex_eur: {capacity_kwh: 260, charge_kw: 80}
  fixed_capex_eur: 2000
  life_years: 15
  cycle_life: 6000
  upkeep_share: 0.01
meter:
  type: grid_connection
  power_kw: 200
  import_fee_eur_mwh: 190
  export_price_eur_mwh: 60

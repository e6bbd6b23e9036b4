# A battery of 5 MW and 10 MWh on two markets for energy and one for reserve. The built-in prices are synthetic.
battery:
  type: store
  carrier: electricity
  capacity_kwh: 10000
  c_rate: 0.5
  charge_efficiency: 0.94
  discharge_efficiency: 0.94
  min_level: 0.05
  wear_eur_mwh: 5
grid:
  type: grid_connection
  power_kw: 5000
  imbalance_eur_mwh: imbalance_eur_mwh
  markets:
    day_ahead:
      price_eur_mwh: day_ahead_eur_mwh
      fee_eur_mwh: 0.05
      product_minutes: 60
      gate_h: 12
    intraday:
      price_eur_mwh: intraday_eur_mwh
      fee_eur_mwh: 0.1
      product_minutes: 15
      lead_minutes: 30
  reserves:
    fcr:
      units: [battery]
      direction: both
      price_eur_mw_h: fcr_eur_mw_h
      product_minutes: 240
      gate_h: 8
      power_factor: 1.25
      energy_h: 0.25
      activation: fcr_activation

# Laboratories with a chiller, a cold-water tank and a charge on the peak. Try it with step_minutes=30.
buildings: {type: demand, carrier: electricity, power_kw: load_kw}
air_conditioning: {type: demand, carrier: cold, power_kw: cooling_kw}
roof: {type: source, carrier: electricity, power_kw: {series: pv_yield, scale: 1500}}
chiller: {type: converter, input: electricity, outputs: {cold: cooling_cop}, power_kw: 1400}
tank: {type: store, carrier: cold, capacity_kwh: 12000, charge_kw: 2000, discharge_kw: 2000, loss_per_h: 0.003}
pcc: {type: grid_connection, power_kw: 10000, export_kw: 0, import_fee_eur_mwh: 45, peak_eur_kw: 10}

# @package _global_
# Which of the campus's parameters matter. Most ranges are a third either side of the paper's value.
days: 2
reference_days: 3
sample: {kind: saltelli, runs: 640}
# As in the paper. Without this, a sample of N and w_term runs on what was known.
forecast: {kind: perfect}
axes:
  N: int(tag(log, interval(4, 288)))
  w_term: tag(log, interval(1, 1e4))
  plant.battery.capacity_kwh: interval(33000, 67000)
  plant.battery.power_kw: interval(1300, 2700)
  plant.tes.capacity_kwh: interval(500, 1000)
  plant.hp.cop: interval(2.5, 4)
  plant.chp.gas_eur_kg: interval(0.42, 0.83)
  plant.chp.start_cost_eur: tag(log, interval(0.5, 50))

# A controller of your own against MPC and the rule, in four seasons and on honest forecasts.
# python -m sweep +grid=examples/compare.yaml plant=home
step_minutes: 30
days: 7
horizon_h: 24
terminal: price
w_term: 0
w_share: 0.03
forecast: {kind: history}
anchor: {kind: plan, refresh_h: 24}
axes:
  week: [2019-02-11, 2019-05-13, 2019-08-12, 2019-11-11]
blocks:
  shipped:
    axes:
      controller: [empc, rule]
  own:
    axes:
      controller._target_: [price_trader.PriceTrader]
      controller.cheap_share: [0.1, 0.3]

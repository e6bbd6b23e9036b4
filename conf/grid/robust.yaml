# @package _global_
# What do margins from past errors cost, and what do they prevent, beside a band that is narrowed by hand?
days: 4
horizon_h: 6
terminal: price
w_term: 0
w_share: 0.15
forecast: {kind: history}
anchor: {kind: plan, refresh_h: 24}
axes:
  week: [2019-02-11, 2019-04-15, 2019-06-17, 2019-08-12, 2019-10-21, 2019-12-09]
blocks:
  from_errors:
    axes:
      robust: {risk: [null, 0.5, 0.2, 0.05, 0.01]}
  by_hand:
    axes:
      robust: {margin_k: [0.02, 0.1, 0.5]}

# @package _global_
# What each market and reserve adds to the first market, under MPC as in `year`.
defaults: [year, _self_]
axes: {controller: null}
markets: {}

# @package _global_
# What to build. It sizes all that has a `yearly_eur`, or the ranges that you give, under the advised controller.
defaults: [advise, _self_]
step_minutes: 30
advice: null
size: {}

# @package _global_
# What to buy. It sizes all that has a price, or the ranges that you give, and chooses the controller with them.
defaults: [advise, _self_]
step_minutes: 30
advice: null
size: {}

# @package _global_
# The activation edge in detail, then each decade up to 1e15.
N: 288
week: 2019-09-14
axes:
  w_term: [0, 30, 100, 150, 175, 200, 225, 250, 275, 300, 500, 1e3,
           1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15]

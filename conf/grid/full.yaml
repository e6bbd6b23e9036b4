# @package _global_
# The paper's grid, on both of its weeks.
axes:
  N: [4, 8, 12, 16, 24, 36, 48, 72, 144, 288, 432, 576, 720, 864]
  w_term: [0, 30, 100, 200, 300, 1e3, 1e4, 1e6]
  week: [2019-09-22, 2019-09-14]

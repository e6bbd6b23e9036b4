# @package _global_
# Without a terminal weight the cost depends on the horizon. With one it does not.
axes:
  N: [4, 24, 72, 288]
  w_term: [0, 100, 1e3]

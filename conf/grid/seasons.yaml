# @package _global_
# A week from each month, with and without the anchor, at three start costs.
axes:
  week: [2019-01-20, 2019-02-20, 2019-03-20, 2019-04-20, 2019-05-20, 2019-06-20,
         2019-07-20, 2019-08-20, 2019-09-20, 2019-10-20, 2019-11-20, 2019-12-20]
  N: [4, 72, 288]
  w_term: [0, 1e3]
  plant:
    chp:
      start_cost_eur: [2, 0, 100]

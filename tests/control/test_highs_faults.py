"""HiGHS beside a user's own use of it, and at its time limit."""

import math
from pathlib import Path

import numpy as np
from scipy import sparse

from model.solve.warm.integer.milp import Programme, solve_milp
from model.solve.warm.linear.lp import Lp
from own_classes import HOME
from support import compute

THREADED = """
import highspy
from model import Controller

class Threaded(Controller):
    def decide(self, now):
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", 2)
        charge = highs.addVariable(0, 0.1)
        highs.maximize(charge)
        assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return {"battery_charge_kw": highs.val(charge)}
"""


def test_a_users_controller_runs_highs_with_other_threads_between_our_solves():
    Path("threaded.py").write_text(THREADED)
    for week in ("2019-03-04", "2019-03-11"):
        _, table, _ = compute(*HOME, f"week={week}", "axes.controller=[empc,{_target_:threaded.Threaded}]")
        assert table["error"].to_list() == [None, None]


def test_an_lp_that_is_cut_short_gives_no_bound():
    random = np.random.default_rng(0)
    count = 200
    matrix = sparse.csr_array(random.uniform(0, 1, (count, count)))
    limits = np.full(2 * count, 10.0)
    lp = Lp(
        matrix=matrix,
        cost=-random.uniform(1, 2, count),
        lower=0 * limits,
        upper=limits,
        transposed=matrix.T.tocsr(),
    )
    programme = Programme(lp, np.empty(0, np.int32), [], 1)
    assert solve_milp(programme, None, 0, 60).bound_eur < -10
    cut_short = solve_milp(programme, None, 0, 0)
    assert (cut_short.timed_out, cut_short.bound_eur) == (True, -math.inf)

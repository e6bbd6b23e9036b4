"""`solver.time_limit_s` is a limit on each step, and not on the run."""

import numpy as np
import pytest

from model import Plant
from small_plants import GRID, need, store
from support import closed_loop

STEPS = 500


@pytest.mark.parametrize("method", ["plain", "warm"])
def test_short_steps_never_add_up_to_the_limit(method):
    """Each LP takes a hundredth of the limit or less, and all together take longer than it."""
    plant = Plant({"shop": need(8), "cells": store(30, 6), "grid": GRID}, step_minutes=60)
    series = {"price_eur_mwh": np.random.default_rng(0).uniform(20, 300, STEPS + 52)}
    limited, free = (
        closed_loop(plant, series, STEPS, N=48, solver=solver)
        for solver in ({"method": method, "time_limit_s": 0.2}, {})
    )
    assert "fallback" not in limited["solved_by"]
    assert limited["stage_cost_eur"].sum() == pytest.approx(free["stage_cost_eur"].sum(), rel=1e-3)


def test_a_step_that_the_limit_leaves_without_a_plan_counts_as_timed_out():
    plant = Plant({"shop": need(8), "cells": store(30, 6), "grid": GRID}, step_minutes=60)
    series = {"price_eur_mwh": np.random.default_rng(0).uniform(20, 300, 72)}
    run = closed_loop(plant, series, 3, N=48, solver={"method": "plain", "time_limit_s": 1e-9})
    assert run.select("solved_by", "timed_out").rows() == [("fallback", True)] * 3

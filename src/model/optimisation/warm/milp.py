"""A horizon handed to HiGHS's MILP solver, the last resort of the warm method."""

from dataclasses import dataclass, replace

import highspy
import numpy as np
from scipy import sparse

from model.errors import SolverError
from model.optimisation.warm.highs import INFEASIBLE, Options, Status, check, load
from model.optimisation.warm.horizon import Horizon, Vectors
from model.signals import Array

TRIES: list[Options] = [
    # The search starts with a good plan, so its work is the bound. Presolve would remove the running counts.
    {
        "presolve": "off",
        "mip_heuristic_run_feasibility_jump": False,
        "mip_heuristic_run_rins": False,
        "mip_heuristic_run_rens": False,
        "mip_heuristic_run_root_reduced_cost": False,
        "mip_detect_symmetry": False,
        "mip_find_analytic_centre": False,
        "mip_pscost_minreliable": 0,
        "mip_allow_cut_separation_at_nodes": False,
    },
    {},
    {"random_seed": 1, "mip_lp_solver": "ipm"},
]


@dataclass(slots=True)
class IntegerSolution:
    x: Array
    bound_eur: float
    timed_out: bool


def solve_milp(
    horizon: Horizon, v: Vectors, incumbent: Array | None, gap_eur: float, time_limit_s: float | None
) -> tuple[IntegerSolution | None, int]:
    """The solution, or None if infeasible, and the number of retries."""
    scale = horizon.template.cost_scale
    v = replace(v, cost=scale * v.cost, constant_eur=scale * v.constant_eur)
    limits: Options = {
        "mip_rel_gap": 0.0,
        "mip_abs_gap": scale * gap_eur,
        "mip_feasibility_tolerance": 1e-7,
        "factor_pivot_threshold": 0.5,
        "time_limit": time_limit_s or np.inf,
    }
    for retries, options in enumerate(TRIES):
        highs = load(horizon, v, limits | options, integer=True)
        for columns in horizon.counted:
            _add_running_count(highs, columns)
        if incumbent is not None:
            start = np.concatenate(
                [incumbent, *(np.cumsum(incumbent[columns]) for columns in horizon.counted)]
            )
            check(highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start), "take a plan")
        highs.run()
        status, info = highs.getModelStatus(), highs.getInfo()
        timed_out = status == Status.kTimeLimit
        has_plan = info.primal_solution_status == highspy.kSolutionStatusFeasible
        if has_plan and (status == Status.kOptimal or timed_out):
            x = np.array(highs.getSolution().col_value[: len(v.cost)])
            bound = info.mip_dual_bound if len(horizon.binaries) else info.objective_function_value
            return IntegerSolution(x, bound / scale, timed_out), retries
        if timed_out:
            if incumbent is None:
                raise SolverError(f"no plan was found within solver.time_limit_s={time_limit_s}")
            return IntegerSolution(incumbent, -np.inf, timed_out), retries
        if status in INFEASIBLE and incumbent is None and retries:
            return None, retries
    raise SolverError(f"HiGHS ended with '{highs.modelStatusToString(status)}' on each of {len(TRIES)} tries")


def _add_running_count(highs: highspy.Highs, columns: np.ndarray) -> None:
    """Integer columns for the sum so far. Branching on one asks "by then, or later?", an even split."""
    steps, first = len(columns), highs.getNumCol()
    zeros, added = np.zeros(steps), first + np.arange(steps, dtype=np.int32)
    check(highs.addVars(steps, zeros, zeros + steps), "add columns")
    check(highs.changeColsIntegrality(steps, added, np.ones(steps, dtype=np.uint8)), "mark integers")
    events = sparse.csr_array((np.ones(steps), (np.arange(steps), columns)), shape=(steps, first))
    rows = sparse.hstack([-events, sparse.eye_array(steps) - sparse.eye_array(steps, k=-1)], format="csr")
    check(highs.addRows(steps, zeros, zeros, rows.nnz, rows.indptr[:-1], rows.indices, rows.data), "add rows")

"""A programme handed to HiGHS's MILP solver: a window of the horizon, or as the last resort all of it."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import highspy
import numpy as np
from scipy import sparse

from model.errors import SolverError
from model.signals import Array
from model.solve.warm.linear.highs import INFEASIBLE, Options, Status, check, load, run
from model.solve.warm.linear.lp import Lp

# Most searches start with a good plan, so their work is the bound. Presolve would remove the running counts.
LEAN: Options = {
    "presolve": "off",
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_detect_symmetry": False,
    "mip_find_analytic_centre": False,
    "mip_pscost_minreliable": 0,
    "mip_allow_cut_separation_at_nodes": False,
}
# For a small programme without running counts. Restarts and the other heuristics would take most of its time.
PRESOLVED: Options = LEAN | {
    "presolve": "on",
    "mip_heuristic_run_rens": True,
    "mip_allow_restart": False,
    "mip_max_nodes": 5000,
}
SECOND_OPINION: Options = {"presolve": "on", "mip_allow_restart": False, "mip_max_nodes": 20}
FULL: list[Options] = [{}, {"presolve": "off"}, {"random_seed": 1, "mip_lp_solver": "ipm"}]
# A search that needs more than a node for so many columns is better off with all of HiGHS's aids.
COLUMNS_A_LEAN_NODE = 25
# On a smaller programme, a restart costs more than it spares.
RESTARTED_COLUMNS = 1000


@dataclass(slots=True)
class Programme:
    """An LP of which some columns have to be whole."""

    lp: Lp
    integers: np.ndarray
    counted: list[np.ndarray]
    """Runs of binaries whose running sums are branched on too."""
    cost_scale: float
    is_presolved: bool = False


@dataclass(slots=True)
class IntegerSolution:
    x: Array | None
    """None if the time ran out before any plan was found."""
    bound_eur: float
    timed_out: bool
    retries: int


def solve_milp(
    programme: Programme,
    incumbent: Array | None,
    gap_eur: float,
    time_limit_s: float,
    watch: Callable[[float, float], bool] | None = None,
) -> IntegerSolution | None:
    """The best solution within `gap_eur`, or None if infeasible.

    `watch` is told the objective and the bound, and says whether to stop.
    """
    scale = programme.cost_scale
    lp = programme.lp.with_cost(scale * programme.lp.cost, scale * programme.lp.constant_eur)
    limits: Options = {
        "mip_rel_gap": 0.0,
        "mip_abs_gap": scale * gap_eur,
        "mip_feasibility_tolerance": 1e-7,
        "factor_pivot_threshold": 0.5,
    }
    retries = 0
    deadline_s = time.monotonic() + time_limit_s

    def search(options: Options, start: Array | None) -> highspy.Highs:
        left_s = max(deadline_s - time.monotonic(), 1e-9)
        highs = _loaded(programme, lp, limits | options | {"time_limit": left_s}, start)
        if watch:
            highs.cbMipInterrupt.subscribe(
                lambda event: event.interrupt(
                    watch(event.data_out.mip_primal_bound / scale, event.data_out.mip_dual_bound / scale)
                )
            )
        run(highs)
        return highs

    lean = LEAN | {"mip_max_nodes": 1 + len(lp.cost) // COLUMNS_A_LEAN_NODE}
    limits["mip_allow_restart"] = len(lp.cost) > RESTARTED_COLUMNS
    for options in [PRESOLVED if programme.is_presolved else lean, *FULL]:
        highs = search(options, incumbent)
        if options.get("presolve") == "off" and _was_shut_at_the_root(highs):
            second = search(options | SECOND_OPINION, _plan_of(highs, lp))
            highs = second if _refutes(second, highs, scale * gap_eur) else highs
        status = highs.getModelStatus()
        info = highs.getInfo()
        has_plan = info.primal_solution_status == highspy.kSolutionStatusFeasible
        if has_plan:
            incumbent = _plan_of(highs, lp)
        timed_out = status in (Status.kTimeLimit, Status.kInterrupt)
        if timed_out or (has_plan and status == Status.kOptimal):
            # An LP's objective is a bound only at its optimum.
            lp_bound = -math.inf if timed_out else info.objective_function_value
            bound = info.mip_dual_bound if len(programme.integers) else lp_bound
            x = incumbent if has_plan else None
            return IntegerSolution(x, bound / scale, timed_out, retries)
        if status in INFEASIBLE and incumbent is None and retries:
            return None
        # The first search is meant to run into its limit on nodes.
        if status != Status.kSolutionLimit:
            retries += 1
    raise SolverError(f"HiGHS ended with '{highs.modelStatusToString(status)}' on each of {retries} tries")


def _was_shut_at_the_root(highs: highspy.Highs) -> bool:
    """Whether cuts alone ruled out all better plans. Without presolve, HiGHS 1.16 can be wrong there."""
    info = highs.getInfo()
    has_no_gap = math.isclose(info.objective_function_value, info.mip_dual_bound, rel_tol=1e-9, abs_tol=1e-7)
    return highs.getModelStatus() == Status.kOptimal and info.mip_node_count <= 1 and has_no_gap


def _plan_of(highs: highspy.Highs, lp: Lp) -> Array:
    return np.array(highs.getSolution().col_value[: len(lp.cost)])


def _refutes(second: highspy.Highs, first: highspy.Highs, gap: float) -> bool:
    """Whether the second search has found a plan that the first had ruled out."""
    gained = first.getInfo().mip_dual_bound - second.getInfo().objective_function_value
    has_plan = second.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
    return has_plan and gained > gap


def _loaded(programme: Programme, lp: Lp, options: Options, incumbent: Array | None) -> highspy.Highs:
    """A new HiGHS with the programme, its running counts, and the best plan so far."""
    highs = load(lp, options, programme.integers)
    for columns in programme.counted:
        _add_running_count(highs, columns)
    if incumbent is not None:
        counts = (np.cumsum(incumbent[columns]) for columns in programme.counted)
        start = np.concatenate([incumbent, *counts])
        check(highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start), "take a plan")
    return highs


def _add_running_count(highs: highspy.Highs, columns: np.ndarray) -> None:
    """Integer columns for the sum so far. Branching on one asks "by then, or later?", an even split."""
    steps = len(columns)
    first = highs.getNumCol()
    zeros = np.zeros(steps)
    added = first + np.arange(steps, dtype=np.int32)
    check(highs.addVars(steps, zeros, zeros + steps), "add columns")
    check(highs.changeColsIntegrality(steps, added, np.ones(steps, dtype=np.uint8)), "mark integers")
    events = sparse.csr_array((np.ones(steps), (np.arange(steps), columns)), shape=(steps, first))
    rows = sparse.hstack([-events, sparse.eye_array(steps) - sparse.eye_array(steps, k=-1)], format="csr")
    check(highs.addRows(steps, zeros, zeros, rows.nnz, rows.indptr[:-1], rows.indices, rows.data), "add rows")

"""From a relaxed solution to a proved integer plan: rounding, a short search, then HiGHS's MILP solver."""

import heapq
from functools import partial
from typing import NamedTuple

import numpy as np

from model.errors import InfeasibleError, NoPlanError, SolverError, TimeLimitError
from model.signals import Array
from model.solve.warm.integer.best import Best
from model.solve.warm.integer.milp import Programme, solve_milp
from model.solve.warm.integer.rounding import (
    INTEGRALITY_TOLERANCE,
    blamed_columns,
    is_integral,
    rounded,
    roundings,
    with_commitment,
)
from model.solve.warm.integer.windows import Trouble, solve_windows
from model.solve.warm.linear.horizon import Horizon
from model.solve.warm.linear.lp import Lp
from model.solve.warm.linear.relaxation import Relaxation, Solution

COUNT_TOLERANCE = 1e-5
SEARCH_NODES = 60
# On a horizon with more columns than this, the search ends once so many nodes have not halved the gap.
LARGE_COLUMNS = 2000
PATIENT_NODES = 8
MILP_ROUNDS = 3
PRESOLVED_COLUMNS = 5000


def make_integer(relaxation: Relaxation, root: Solution, last_x: Array | None, best: Best) -> None:
    """Leaves `best` with a plan that is proved, or that is marked as timed out and keeps its gap."""
    try:
        _search(relaxation, root, last_x, best)
    except SolverError:
        # HiGHS may give up on one LP of many. The plan and the bound at hand still hold.
        if not best.plan:
            raise
    if not best.plan:
        raise NoPlanError("no plan with whole on/off decisions was found", best.problem.step)
    # Rounding in the solver can leave a last sliver of the gap open. The plan is still the best at hand.
    best.plan.timed_out = not best.is_proved


def _search(relaxation: Relaxation, root: Solution, last_x: Array | None, best: Best) -> None:
    """Tries ever costlier ways to a plan and a bound, until the two meet or the time is up."""
    for x, solved_by in roundings(relaxation, best.lp, root.x, last_x):
        best.offer(x, solved_by)
        if best.is_settled:
            return
    trouble = Trouble(best, root.x)
    searches = [partial(_branch, relaxation, root.x), partial(solve_windows, relaxation, root, trouble)]
    if trouble.is_scattered:
        searches.reverse()
    # The gap allowed depends on the plan, so a much better plan can call for another round.
    searches += MILP_ROUNDS * [partial(_call_milp_solver, relaxation, trouble)]
    for search in searches:
        if not best.is_settled:
            search(best)


def _children(horizon: Horizon, lp: Lp, x: Array) -> list[Lp]:
    """Two LPs that between them keep every integer plan, and exclude `x`. None if `x` is integral."""
    # The relaxation likes to spread a sliver of a start over the horizon. No single binary rules that out.
    for row, columns in enumerate(horizon.counted, horizon.rows.counts.start):
        count = x[columns].sum()
        if abs(count - round(count)) > COUNT_TOLERANCE:
            fewer = lp.with_own_limits()
            fewer.of_rows(fewer.upper)[row] = np.floor(count)
            more = lp.with_own_limits()
            more.of_rows(more.lower)[row] = np.ceil(count)
            return [fewer, more]
    if is_integral(horizon, x):
        return []
    distances = np.abs(x[horizon.binaries] - np.rint(x[horizon.binaries]))
    # A binary that can be rounded for nothing decides nothing.
    is_blamed = blamed_columns(lp, rounded(horizon, x, INTEGRALITY_TOLERANCE))
    distances *= np.where(is_blamed[horizon.binaries], 1, INTEGRALITY_TOLERANCE)
    farthest = horizon.binaries[[distances.argmax()]]
    return [lp.fixing(farthest, np.array([value])) for value in (0.0, 1.0)]


class OpenNode(NamedTuple):
    """A solved LP of the search that has not been split yet. Nodes sort by their bound."""

    bound_eur: float
    number: int
    x: Array
    lp: Lp


def _branch(relaxation: Relaxation, relaxed: Array, best: Best) -> None:
    """Best-first branch and bound on the warm LP. A few nodes cost less than starting the MILP solver."""
    horizon = relaxation.horizon
    open_nodes = [OpenNode(best.bound_eur, 0, relaxed, best.lp)]
    solved_nodes = 0
    last_gap_eur = np.inf
    while open_nodes and solved_nodes < SEARCH_NODES and not best.is_settled:
        if best.plan and horizon.columns.count > LARGE_COLUMNS and solved_nodes % PATIENT_NODES == 0:
            gap_eur = best.plan.objective_eur - best.bound_eur
            if gap_eur > last_gap_eur / 2:
                break
            last_gap_eur = gap_eur
        parent = heapq.heappop(open_nodes)
        if not (children := _children(horizon, parent.lp, parent.x)):
            break
        for lp in children:
            solved_nodes += 1
            if solution := relaxation.solve(lp):
                bound_eur = max(parent.bound_eur, lp.lower_bound_eur(solution.y))
                heapq.heappush(open_nodes, OpenNode(bound_eur, solved_nodes, solution.x, lp))
                rounded_up = rounded(horizon, solution.x, INTEGRALITY_TOLERANCE)
                if best.lp.is_feasible(rounded_up):
                    best.offer(rounded_up, "branching")
        if open_nodes:
            best.raise_bound(open_nodes[0].bound_eur)
    if best.plan:
        best.plan.solved_by = "branching"


def _call_milp_solver(relaxation: Relaxation, trouble: Trouble, best: Best) -> None:
    """Hands the whole horizon to HiGHS's MILP solver, with the best plan so far."""
    horizon = best.horizon
    counted = [*horizon.counted, *trouble.runs]
    cost_scale = horizon.template.cost_scale
    programme = Programme(best.lp, horizon.binaries, counted, cost_scale)
    if not horizon.template.formulation.plant.commitments and horizon.columns.count <= PRESOLVED_COLUMNS:
        # With no unit to commit, presolve takes most of a short horizon away.
        programme.counted = []
        programme.is_presolved = True
    watch = best.show if horizon.columns.count > LARGE_COLUMNS else None
    solution = solve_milp(programme, best.x, 0.9 * best.allowed_gap_eur, best.seconds_left, watch)
    if solution is None:
        raise InfeasibleError("no schedule keeps the plant within its limits", best.problem.step)
    relaxation.retries += solution.retries
    best.raise_bound(solution.bound_eur)
    # Solved again with exact binaries, since the MILP solver's are only close to 0 and 1.
    if solution.x is not None and (x := with_commitment(relaxation, best.lp, solution.x)) is not None:
        best.offer(x, "milp")
    if solution.timed_out and not best.plan:
        raise TimeLimitError(f"no plan was found within the time limit of {best.settings.time_limit_s:g} s")

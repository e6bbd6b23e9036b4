"""From a relaxed solution to a proved integer plan: rounding, a short search, then HiGHS's MILP solver."""

import heapq
from functools import partial

import numpy as np

from model.errors import InfeasibleError, SolverError
from model.optimisation.warm.best import Best
from model.optimisation.warm.highs import Relaxation, Solution
from model.optimisation.warm.horizon import Horizon, Vectors
from model.optimisation.warm.milp import Programme, solve_milp
from model.optimisation.warm.rounding import INTEGRALITY_TOLERANCE, rounded, roundings, with_commitment
from model.optimisation.warm.windows import Trouble, solve_windows
from model.signals import Array

COUNT_TOLERANCE = 1e-5
SEARCH_NODES = 60
# On a horizon with more columns than this, the search ends once so many nodes have not halved the gap.
LARGE_COLUMNS = 2000
PATIENT_NODES = 8
MILP_ROUNDS = 3
PRESOLVED_COLUMNS = 5000


def make_integer(relaxation: Relaxation, root: Solution, last_plan: Array | None, best: Best) -> None:
    """Leaves `best` with a plan that is proved, or that is marked as timed out and keeps its gap."""
    for x, solved_by in roundings(relaxation, best.v, root.x, last_plan):
        best.offer(x, solved_by)
        if best.is_settled:
            break
    if not best.is_settled:
        trouble = Trouble(best, root.x)
        searches = [partial(_branch, relaxation, root.x), partial(solve_windows, relaxation, root, trouble)]
        for search in searches[:: -1 if trouble.is_scattered else 1]:
            if not best.is_settled:
                search(best)
        # The gap allowed depends on the plan, so a much better plan can call for another round.
        for _ in range(MILP_ROUNDS):
            if not best.is_settled:
                _call_milp_solver(relaxation, trouble, best)
    if not best.plan:
        raise SolverError("no plan with whole on/off decisions was found", best.problem.step)
    # Rounding in the solver can leave a last sliver of the gap open. The plan is still the best at hand.
    best.plan.timed_out = not best.is_proved


def _children(horizon: Horizon, v: Vectors, x: Array) -> list[Vectors]:
    """Two problems that keep every integer plan and exclude `x`. None if `x` is integral."""
    # The relaxation likes to spread a sliver of a start over the horizon. No single binary rules that out.
    for row, columns in enumerate(horizon.counted, horizon.shape[1] + horizon.first_count_row):
        count = x[columns].sum()
        if abs(count - round(count)) > COUNT_TOLERANCE:
            fewer = v.within(v.lower, v.upper.copy())
            more = v.within(v.lower.copy(), v.upper)
            fewer.upper[row] = np.floor(count)
            more.lower[row] = np.ceil(count)
            return [fewer, more]
    distances = np.abs(x[horizon.binaries] - np.rint(x[horizon.binaries]))
    if not (distances > INTEGRALITY_TOLERANCE).any():
        return []
    # A binary that can be rounded for nothing decides nothing.
    up = rounded(horizon, x, INTEGRALITY_TOLERANCE)
    blamed = abs(v.transposed) @ (v.excess(up)[len(x) :] > 1e-6) + np.abs(v.cost)
    distances *= np.where(blamed[horizon.binaries] > 0, 1, INTEGRALITY_TOLERANCE)
    return [v.fixing(horizon.binaries[[distances.argmax()]], np.array([value])) for value in (0.0, 1.0)]


def _branch(relaxation: Relaxation, relaxed: Array, best: Best) -> None:
    """Best-first branch and bound on the warm LP. A few nodes cost less than starting the MILP solver."""
    horizon = relaxation.horizon
    open_nodes = [(best.bound_eur, 0, relaxed, best.v)]
    nodes = 0
    last_gap_eur = np.inf
    while open_nodes and nodes < SEARCH_NODES and not best.is_settled:
        if best.plan and horizon.shape[1] > LARGE_COLUMNS and nodes % PATIENT_NODES == 0:
            if (gap_eur := best.plan.objective_eur - best.bound_eur) > last_gap_eur / 2:
                break
            last_gap_eur = gap_eur
        bound_eur, _, x, parent = heapq.heappop(open_nodes)
        if not (children := _children(horizon, parent, x)):
            break
        for v in children:
            nodes += 1
            if solution := relaxation.solve(v):
                heapq.heappush(
                    open_nodes, (max(bound_eur, v.lower_bound_eur(solution.y)), nodes, solution.x, v)
                )
                if best.v.is_feasible(up := rounded(horizon, solution.x, INTEGRALITY_TOLERANCE)):
                    best.offer(up, "branching")
        if open_nodes:
            best.raise_bound(open_nodes[0][0])
    if best.plan:
        best.plan.solved_by = "branching"


def _call_milp_solver(relaxation: Relaxation, trouble: Trouble, best: Best) -> None:
    horizon = best.horizon
    counted = [*horizon.counted, *trouble.runs]
    cost_scale = horizon.template.cost_scale
    programme = Programme(best.v, horizon.binaries, counted, cost_scale)
    if not horizon.template.formulation.plant.commitments and horizon.shape[1] <= PRESOLVED_COLUMNS:
        # With only stores to switch, presolve takes most of a short horizon away.
        programme.counted = []
        programme.tries_lean = False
    watch = best.show if horizon.shape[1] > LARGE_COLUMNS else None
    solution = solve_milp(programme, best.x, 0.9 * best.allowed_gap_eur, best.seconds_left, watch)
    if solution is None:
        raise InfeasibleError("no schedule keeps the plant within its limits", best.problem.step)
    relaxation.retries += solution.retries
    best.raise_bound(solution.bound_eur)
    # Solved again with exact binaries, since the MILP solver's are only close to 0 and 1.
    if solution.x is not None and (x := with_commitment(relaxation, best.v, solution.x)) is not None:
        best.offer(x, "milp")
    if solution.timed_out and not best.plan:
        raise SolverError(f"no plan was found within the time limit of {best.settings.time_limit_s:g} s")

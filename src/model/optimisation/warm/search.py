"""From a relaxed solution to a proved integer plan: rounding, a short search, then HiGHS's MILP solver."""

import heapq
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from model.errors import InfeasibleError, SolverError
from model.optimisation.problem import Plan, Problem
from model.optimisation.warm.highs import Relaxation
from model.optimisation.warm.horizon import Horizon, Vectors
from model.optimisation.warm.milp import solve_milp
from model.settings import SolverSettings
from model.signals import Array

INTEGRALITY_TOLERANCE = 1e-7
COUNT_TOLERANCE = 1e-5
SEARCH_NODES = 60
MILP_ROUNDS = 3


class Best:
    """The best plan and the best bound found so far for one problem."""

    def __init__(self, horizon: Horizon, problem: Problem, settings: SolverSettings) -> None:
        self.horizon, self.problem, self.settings = horizon, problem, settings
        self.v = horizon.vectors(problem)
        self.plan: Plan | None = None
        self.x: Array | None = None
        self.bound_eur = -np.inf

    def evaluate(self, x: Array) -> Plan:
        plan = self.horizon.plan(self.problem, self.v, x)
        plan.bound_eur = self.bound_eur
        return plan

    def offer(self, x: Array, solved_by: str) -> None:
        """`x` must be integer-feasible."""
        plan = self.evaluate(x)
        if self.plan is None or plan.objective_eur < self.plan.objective_eur:
            self.plan, self.x = plan, x
        self.plan.solved_by = solved_by

    def raise_bound(self, bound_eur: float) -> None:
        self.bound_eur = max(self.bound_eur, bound_eur)
        if self.plan:
            self.plan.bound_eur = self.bound_eur

    @property
    def is_proved(self) -> bool:
        return self.plan is not None and self.plan.is_proved(self.problem, self.settings)


def fixing(v: Vectors, columns: np.ndarray, values: Array) -> Vectors:
    lower, upper = v.lower.copy(), v.upper.copy()
    lower[columns] = upper[columns] = values
    return replace(v, lower=lower, upper=upper)


def _with_commitment(relaxation: Relaxation, v: Vectors, committed: Array) -> Array | None:
    """The best plan with the binaries of `committed`."""
    horizon = relaxation.horizon
    solution = relaxation.solve(fixing(v, horizon.binaries, committed[horizon.binaries]))
    if solution is None:
        return None
    # Binaries whose rows are left out were fixed blindly, and must follow the new plan.
    rounded = horizon.rounded(solution.x, 0.5)
    return rounded if horizon.is_feasible(v, rounded) else solution.x


def roundings(
    relaxation: Relaxation, v: Vectors, relaxed: Array, last_plan: Array | None = None
) -> Iterator[tuple[Array, str]]:
    """Integer-feasible plans near `relaxed`, or with the commitment of the last plan, the likeliest first."""
    horizon = relaxation.horizon
    up = horizon.rounded(relaxed, INTEGRALITY_TOLERANCE)
    if horizon.is_feasible(v, up):
        yield up, "relaxation"
    tried: list[Array] = []
    for x, threshold in ((relaxed, INTEGRALITY_TOLERANCE), (last_plan, 0.5), (relaxed, 0.5)):
        if x is None:
            continue
        committed = horizon.rounded(x, threshold)
        if not any(np.array_equal(committed[horizon.binaries], other) for other in tried):
            tried.append(committed[horizon.binaries])
            if (plan := _with_commitment(relaxation, v, committed)) is not None:
                yield plan, "rounding"


def make_integer(relaxation: Relaxation, relaxed: Array, last_plan: Array | None, best: Best) -> None:
    """Leaves `best` with a plan that is proved, or that is marked as timed out."""
    for x, solved_by in roundings(relaxation, best.v, relaxed, last_plan):
        best.offer(x, solved_by)
        if best.is_proved:
            return
    _branch(relaxation, relaxed, best)
    # The gap allowed depends on the plan, so a much better plan can call for another round.
    for _ in range(MILP_ROUNDS):
        if not best.is_proved and not (best.plan and best.plan.timed_out):
            _call_milp_solver(relaxation, best)
    if not best.plan or not (best.is_proved or best.plan.timed_out):
        raise SolverError("no plan could be proved to be within solver.mip_gap", best.problem.step)


def _children(horizon: Horizon, v: Vectors, x: Array) -> list[Vectors]:
    """Two problems that keep every integer plan and exclude `x`. None if `x` is integral."""
    # The relaxation likes to spread a sliver of a start over the horizon. No single binary rules that out.
    for row, columns in enumerate(horizon.counted, horizon.first_count_row):
        count = x[columns].sum()
        if abs(count - round(count)) > COUNT_TOLERANCE:
            fewer, more = replace(v, row_upper=v.row_upper.copy()), replace(v, row_lower=v.row_lower.copy())
            fewer.row_upper[row], more.row_lower[row] = np.floor(count), np.ceil(count)
            return [fewer, more]
    distances = np.abs(x[horizon.binaries] - np.rint(x[horizon.binaries]))
    if not (distances > INTEGRALITY_TOLERANCE).any():
        return []
    return [fixing(v, horizon.binaries[[distances.argmax()]], np.array([value])) for value in (0.0, 1.0)]


def _branch(relaxation: Relaxation, relaxed: Array, best: Best) -> None:
    """Best-first branch and bound on the warm LP. A few nodes cost less than starting the MILP solver."""
    horizon = relaxation.horizon
    open_nodes = [(best.bound_eur, 0, relaxed, best.v)]
    nodes = 0
    while open_nodes and nodes < SEARCH_NODES and not best.is_proved:
        bound_eur, _, x, parent = heapq.heappop(open_nodes)
        if not (children := _children(horizon, parent, x)):
            return
        for v in children:
            nodes += 1
            if solution := relaxation.solve(v):
                child_bound_eur = max(bound_eur, horizon.lower_bound_eur(v, solution.y))
                heapq.heappush(open_nodes, (child_bound_eur, nodes, solution.x, v))
                rounded = horizon.rounded(solution.x, INTEGRALITY_TOLERANCE)
                if horizon.is_feasible(best.v, rounded):
                    best.offer(rounded, "branching")
        if open_nodes:
            best.raise_bound(open_nodes[0][0])
    if best.plan:
        best.plan.solved_by = "branching"


def _call_milp_solver(relaxation: Relaxation, best: Best) -> None:
    settings = best.settings
    gap_eur = settings.mip_gap * settings.gap_floor_eur
    if best.plan:
        gap_eur = best.plan.allowed_gap_eur(best.problem, settings)
    solution, retries = solve_milp(best.horizon, best.v, best.x, 0.9 * gap_eur, settings.time_limit_s)
    relaxation.retries += retries
    if solution is None:
        raise InfeasibleError("no schedule keeps the plant within its limits", best.problem.step)
    best.raise_bound(solution.bound_eur)
    committed = solution.x.copy()
    committed[best.horizon.binaries] = np.rint(committed[best.horizon.binaries])
    # Solved again with exact binaries, since the MILP solver's are only close to 0 and 1.
    if (x := _with_commitment(relaxation, best.v, committed)) is not None:
        best.offer(x, "milp")
    if best.plan:
        best.plan.timed_out = solution.timed_out

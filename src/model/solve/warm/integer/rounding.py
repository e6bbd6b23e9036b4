"""Integer plans near a relaxed one."""

from collections.abc import Iterator

import numpy as np

from model.signals import Array
from model.solve.warm.linear.horizon import Horizon
from model.solve.warm.linear.lp import Lp
from model.solve.warm.linear.relaxation import Relaxation
from model.solve.warm.step.template import FEASIBILITY_TOLERANCE
from model.units.base import View
from model.units.switching import starts

INTEGRALITY_TOLERANCE = 1e-7


class _NamedRows:
    """Named rows of a table, made only when a unit asks for them."""

    def __init__(self, table: Array, places: dict[str, int]) -> None:
        self._table = table
        self._places = places

    def __getitem__(self, name: str) -> Array:
        return self._table[self._places[name]]  # type: ignore[no-any-return]


def is_integral(horizon: Horizon, x: Array) -> bool:
    binaries = x[horizon.binaries]
    return bool(np.abs(binaries - np.rint(binaries)).max(initial=0) <= INTEGRALITY_TOLERANCE)


def rounded(horizon: Horizon, x: Array, threshold: float) -> Array:
    """`x` with its binaries set as their units see fit. One above `threshold` tends to become 1.

    If those in use are whole already, they stay, and only binaries that stand in no row of the LP are set.
    A feasible `x` then stays feasible. Otherwise the result need not be.
    """
    template = horizon.template
    was_integral = is_integral(horizon, x)
    units = horizon.idle_units if was_integral else template.switching_units
    result = x.copy()
    result[horizon.binaries] = np.rint(x[horizon.binaries])
    if units:
        values, after = _named(horizon, x)
        for name in units:
            settings = template.plant.units[name].round_binaries(
                View(name, values), View(name, after), threshold
            )
            for key, setting in settings.items():
                horizon.set_binary(result, f"{name}_{key}", setting)
    if was_integral:
        result[horizon.binaries] = np.rint(x[horizon.binaries])
    else:
        _mend_the_end(horizon, result, x)
    return result


def summed_up(horizon: Horizon, x: Array) -> Array:
    """Sum-up rounding: a binary that is needed for a third of each step is 1 in every third step."""
    template = horizon.template
    result = rounded(horizon, x, INTEGRALITY_TOLERANCE)
    values, after = _named(horizon, x)
    for name in template.switching_units:
        for key, share in template.plant.units[name].duty(View(name, values), View(name, after)).items():
            setting = np.diff(np.ceil(np.cumsum(np.clip(share, 0, 1).round(6)) - 1e-7), prepend=0)
            horizon.set_binary(result, f"{name}_{key}", setting)
            if key == "command":
                was_on = setting[-1] if horizon.periodic else values[f"{name}_on"][0] > 0.5
                horizon.set_binary(result, f"{name}_start", starts(setting, bool(was_on)))
    return result


def _named(horizon: Horizon, x: Array) -> tuple[_NamedRows, _NamedRows]:
    """A plan's values in each step, and its states after each."""
    template = horizon.template
    carried = (horizon.carried_values(x) * template.carried_scale).T
    values = np.concatenate([carried[:, :-1], template.inputs @ horizon.by_step(x).T])
    return _NamedRows(values, template.places), _NamedRows(carried[:, 1:], template.state_places)


def _mend_the_end(horizon: Horizon, x: Array, before: Array) -> None:
    """Brings the start of an orbit, or the terminal slacks, into line with binaries that have changed."""
    if horizon.periodic:
        x[horizon.columns.start] = horizon.carried_values(x)[-1]
        return
    above, below = x[horizon.columns.slacks].reshape(2, -1)
    change = horizon.by_step(x)[-1] - horizon.by_step(before)[-1]
    moved = horizon.template.carried_out[: horizon.state_count] @ change + above - below
    above[:] = np.maximum(moved, 0)
    below[:] = np.maximum(-moved, 0)


def with_commitment(relaxation: Relaxation, lp: Lp, committed: Array) -> Array | None:
    """The best plan with the binaries of `committed`, or None if they allow none."""
    horizon = relaxation.horizon
    solution = relaxation.solve(lp.fixing(horizon.binaries, np.rint(committed[horizon.binaries])))
    return rounded(horizon, solution.x, 0.5) if solution else None


def roundings(
    relaxation: Relaxation, lp: Lp, relaxed: Array, last_x: Array | None = None
) -> Iterator[tuple[Array, str]]:
    """Integer-feasible plans near `relaxed`, or with the commitment of the last plan, the likeliest first."""
    horizon = relaxation.horizon
    up = rounded(horizon, relaxed, INTEGRALITY_TOLERANCE)
    if is_integral(horizon, relaxed) or lp.is_feasible(up):
        yield up, "relaxation"

    def commitments() -> Iterator[Array]:
        yield up
        if last_x is not None:
            yield rounded(horizon, last_x, 0.5)
        yield summed_up(horizon, relaxed)
        yield rounded(horizon, relaxed, 0.5)

    tried: list[Array] = []
    for committed in commitments():
        if not any(np.array_equal(committed[horizon.binaries], other) for other in tried):
            tried.append(committed[horizon.binaries])
            if (plan := with_commitment(relaxation, lp, committed)) is not None:
                yield plan, "rounding"


def blamed_columns(lp: Lp, rounded_x: Array) -> np.ndarray:
    """The columns whose rounding is not free: they have a cost, or stand in a row that `rounded_x` breaks."""
    is_broken = lp.of_rows(lp.excess(rounded_x)) > FEASIBILITY_TOLERANCE
    return np.asarray(abs(lp.transposed) @ is_broken + np.abs(lp.cost) > 0)

"""All that is compiled into a solver's model."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from model.plant.assembly import Plant
from model.settings import Regularisation
from model.signals import Array

T = TypeVar("T")
# Series that are 1 in the steps where the scenarios share their inputs, and their commitments.
SHARING = "shares inputs", "shares commitments"
RESERVE = "kWh of {} in reserve"
LATER_EXPORT = "€ a kWh for exporting later"
# What a plan that trades carries beside the plant's own values, by the name of a market or a reserve.
LAST_POSITION = "last position on {}"
SHIFTED = "kWh shifted on {}"
IN_SCHEDULE = "{1} in the schedule of {0}"


class Copies:
    def __init__(self, plant: Plant, count: int, traded: list[str]) -> None:
        self.prefixes = ["", *(f"{number}:" for number in range(1, count))]
        self.scale = plant.scale
        self.size_kw = plant.size_kw
        self.units = self._each_of(plant.units)
        self.states = self._each_of(plant.states)
        self.inputs = self._each_of(plant.inputs)
        self._own_states = len(plant.states)
        self.carried = [*self.states, *self.each(plant.carried[self._own_states :]), *self.each(traded)]

    def each(self, names: Iterable[str]) -> list[str]:
        return [prefix + name for prefix in self.prefixes for name in names]

    def _each_of(self, mapping: Mapping[str, T]) -> dict[str, T]:
        return {prefix + name: value for prefix in self.prefixes for name, value in mapping.items()}

    def repeated(self, values: Array) -> Array:
        """The plant's states, or all that it carries, for every scenario."""
        if len(self.prefixes) == 1:
            return values
        return np.concatenate(
            [np.tile(part, len(self.prefixes)) for part in np.split(values, [self._own_states])]
        )

    def mean(self, values: Array) -> Array:
        """Of the scenarios' states or inputs, which lie along the last axis."""
        count = len(self.prefixes)
        return values if count == 1 else values.reshape(*values.shape[:-1], count, -1).mean(axis=-2)


@dataclass(frozen=True)
class Formulation:
    plant: Plant
    regularisation: Regularisation
    above: frozenset[str] = frozenset()
    """States that start above their bounds, and may take time to return."""
    below: frozenset[str] = frozenset()
    overloading: bool = False
    """The lines and the grid connection may be overloaded, and carriers out of balance, at a price."""
    diagnosing: bool = False
    """All limits are soft, and nothing else has a price."""
    guarded: tuple[str, ...] = ()
    """The limits that have margins, which are series."""
    scenarios: int = 1
    reacting: frozenset[str] = frozenset()
    """Units that take up an error within the step, and so share no input between scenarios."""
    is_insured: bool = False
    """Room in a store has a price, since the forecast may miss a peak or promise too much sun."""
    breaks_ties: bool = False
    """Stores are preferred full, and jobs early, only where that costs nothing."""
    discount_per_h: float = 0
    """Money counts for less the further ahead it is paid. Penalties do not."""
    reserved: tuple[str, ...] = ()
    """The carriers whose stores are to hold what their series `RESERVE` says."""
    bills_only: bool = False
    """Only what is paid has a price, and a band is a hard limit."""
    excused: tuple[str, ...] = ()
    """States whose limits are series, which may lie beyond their bounds."""
    is_sequenced: bool = False
    """Each market before the last trades too, on a schedule of its own."""
    doubts_prices: bool = False
    """The markets' prices are forecasts."""
    imbalance_margin: float = 1
    """By so many usual prices an imbalance is worse than any market."""

    @property
    def scheduled(self) -> list[str]:
        """The markets that have a schedule of their own."""
        return list(self.plant.trading.markets)[:-1] if self.plant.trading and self.is_sequenced else []

    @cached_property
    def traded(self) -> list[str]:
        """What it carries for its trading, after all that the plant does. The schedules come first."""
        if not (trading := self.plant.trading):
            return []
        schedules = [IN_SCHEDULE.format(x, name) for x in self.scheduled for name in self.plant.carried]
        backed = [*self.scheduled, trading.last] if trading.markets else []
        return [*schedules, *map(SHIFTED.format, backed), *map(LAST_POSITION.format, trading.products)]

    def start(self, carried: Array, traded: Array | None = None) -> Array:
        """A problem's start. Without the `traded` values, each schedule begins where the plant is."""
        if not self.traded:
            return self.copies.repeated(carried)
        carried = carried[: len(self.plant.carried)]
        if traded is None:
            schedules = np.tile(carried, len(self.scheduled))
            traded = np.append(schedules, np.zeros(len(self.traded) - len(schedules)))
        return np.append(self.copies.repeated(carried), np.tile(traded, self.scenarios))

    @cached_property
    def copies(self) -> Copies:
        return Copies(self.plant, self.scenarios, self.traded)

    @property
    def tracked(self) -> list[str]:
        """States that the storage regulariser draws to the series `ref_<state>`."""
        if not self.regularisation.storage_weight:
            return []
        return [name for name, state in self.plant.states.items() if state.regularised]

    @property
    def puts_off_exports(self) -> bool:
        """Whether the discount would have a store wait for its surplus, which a series then reverses."""
        grid = self.plant.grid
        return bool(self.discount_per_h and grid and grid.has_two_prices and grid.export_limit_kw)

    def discounts(self, steps: int) -> Array:
        """What money counts for at the start of each step, and at the end."""
        return np.asarray(np.exp(-self.discount_per_h * self.plant.step_h * np.arange(steps + 1)))

    @property
    def common_names(self) -> list[str]:
        """The series that are alike in all scenarios."""
        margins = (f"{side} margin {name}" for name in self.guarded for side in ("lower", "upper"))
        limits = (f"{side} {name}" for name in self.excused for side in ("lowest", "highest"))
        reserve = [*map(RESERVE.format, self.reserved), *[LATER_EXPORT] * self.puts_off_exports]
        sharing = SHARING if self.scenarios > 1 else ()
        return [*(f"ref_{name}" for name in self.tracked), *margins, *reserve, *limits, *sharing]

    @property
    def keeps_bounds(self) -> bool:
        """Whether every state with hard bounds stays within them."""
        is_excused = any(not self.plant.states[name].breach_eur for name in self.excused)
        return not (self.diagnosing or self.above or self.below or is_excused)

    @property
    def series_names(self) -> list[str]:
        return [*self.copies.each(self.plant.series_names), *self.common_names]

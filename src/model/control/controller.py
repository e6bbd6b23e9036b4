"""A controller: a method from what is known now to the plant's inputs."""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Literal, TypeVar

import numpy as np

from model.control.anchor import Anchor
from model.control.merit.dispatch import Dispatch
from model.control.merit.rungs import Decision
from model.control.merit.sequence import bounded, meters_of
from model.errors import RunError
from model.forecast.errors import PastErrors
from model.forecast.forecast import Forecast
from model.messages import MeterCommand, checked_meters
from model.plant.assembly import Plant
from model.plugins import NamedKind, Needs
from model.settings import LoopSettings
from model.signals import Array, Series
from model.units.base import ELECTRICITY
from model.units.peaks.charge import PeakCharge

# The most earlier days whose errors `now.past_errors` shows.
MOST_ERROR_DAYS = 28
# A rough time for a step in which nothing is solved.
SIMPLE_STEP_MS = 0.4

Keys = dict[str, Any]
"""Config values by their dotted keys."""
Tool = TypeVar("Tool")


@dataclass(frozen=True)
class Context:
    """What a controller works with from step to step."""

    plant: Plant
    settings: LoopSettings
    needs: Needs
    lookahead_steps: int
    longest_hold_steps: int
    forecast: Forecast
    errors: PastErrors | None
    """Set if it needs past errors."""
    peak: PeakCharge
    merit_order: Dispatch
    """That of `idle`."""
    memory: dict[str, Any]
    tools: dict[Callable[["Context"], Any], Any] = field(default_factory=dict)


@dataclass
class Situation:
    """All that a controller knows at one step."""

    step: int
    """Counted from its first observation."""
    measured: dict[str, float]
    """The states, and the earlier inputs that still act."""
    context: Context
    whole_anchor: Anchor | None
    log: dict[str, Any]
    """Each entry becomes a column of the trajectory."""
    holding_steps: int = 1
    """For how many steps its command may hold."""
    later: list[dict[str, float]] = field(default_factory=list)
    """A controller whose command holds gives the inputs of the following steps here."""
    decision: Decision | None = None
    """A controller that sets every input says here what the fast layer goes by."""
    followed: dict[str, MeterCommand] = field(default_factory=dict)
    """What `follow` was asked for."""
    has_new_positions: bool = False
    """A gate has just fixed some, which no earlier plan knew."""
    _ordered: tuple[Decision, dict[str, MeterCommand]] | None = None

    def meters(self) -> dict[str, MeterCommand]:
        """The fast layer's orders that follow from `decision`."""
        if self.decision is None:
            return {}
        if self._ordered is None or self._ordered[0] is not self.decision:
            self._ordered = (
                self.decision,
                meters_of(self.plant, self.context.merit_order.leads, self.decision),
            )
        return self._ordered[1]

    def follow(
        self,
        ranges: Mapping[str, tuple[float, float] | None],
        *,
        carrier: str = ELECTRICITY,
        target_kw: float = 0,
        least_kw: float = -math.inf,
        most_kw: float = math.inf,
    ) -> None:
        """Has units follow a carrier's meter within this step, on its true values.

        Args:
            ranges: For each unit, the least and the most that it may feed to hold the target. Charging is
                negative. None allows all that it can do. The first feeds more first, and less last.
            carrier: Whose meter they follow.
            target_kw: What the meter is to read. An import is positive.
            least_kw: To keep the meter above this, they also leave their ranges.
            most_kw: The same for keeping it below.
        """
        try:
            spans = {name: (-math.inf, math.inf) if span is None else span for name, span in ranges.items()}
            meter = {
                "target_kw": float(target_kw),
                "ranges": [bounded(name, low_kw, high_kw) for name, (low_kw, high_kw) in spans.items()],
                **{key: x for key, x in bounded("", least_kw, most_kw).items() if key != "unit"},
            }
        except (AttributeError, TypeError, ValueError):
            raise RunError('now.follow takes numbers, and ranges such as {"battery": (-5, 5)}') from None
        if carrier in self.followed:
            raise RunError(f"now.follow was called twice for {carrier}. Name all its units in one call")
        self.followed |= checked_meters({carrier: meter})

    @property
    def plant(self) -> Plant:
        return self.context.plant

    @property
    def memory(self) -> dict[str, Any]:
        """It lasts for the run, and is saved with the controller."""
        return self.context.memory

    def tool(self, make: Callable[[Context], Tool]) -> Tool:
        """What `make` gives for the context, such as a solver. It is made once, and again after loading."""
        tools = self.context.tools
        if make not in tools:
            tools[make] = make(self.context)
        return tools[make]  # type: ignore[no-any-return]

    @cached_property
    def state(self) -> dict[str, float]:
        return {name: self.measured[name] for name in self.plant.states}

    @cached_property
    def forecast(self) -> Series:
        """Each series over its lookahead, from this step on."""
        issued = self.context.forecast.issue(self.step, self.context.lookahead_steps)
        return {name: values.copy() for name, values in issued.items()}

    @cached_property
    def past(self) -> Series | None:
        """If it needs a history: each series over those days, up to the step before this one."""
        forecast = self.context.forecast
        if not (days := self.context.needs.history_days):
            return None
        first = max(self.step - days * self.plant.day_steps, -forecast.knowledge.history_steps)
        signals = forecast.measured(first, self.step - first, self.step)
        return {name: signals[name].copy() for name in forecast.knowledge.series_names}

    @cached_property
    def anchor(self) -> Series | None:
        """If it needs one: each state and `shadow_<state>`, from now to the end of its lookahead."""
        if (anchor := self.whole_anchor) is None or not self.context.needs.anchor:
            return None
        rows = anchor.rows(self.step, self.context.lookahead_steps + 1)
        series = {}
        for place, name in enumerate(self.plant.states):
            series[name] = anchor.states[rows, place]
            series[f"shadow_{name}"] = anchor.worth[rows, place]
        return series

    @cached_property
    def past_errors(self) -> Series | None:
        """If it needs them: each series' errors over its lookahead, with a row for each earlier day."""
        if (errors := self.context.errors) is None:
            return None
        leads = self.context.lookahead_steps
        days = errors.at_this_time(
            min(self.step, self.context.forecast.knowledge.step), leads, MOST_ERROR_DAYS
        )
        table = np.reshape(days, (len(days), leads, len(errors.names)))
        return {name: table[:, :, place] for place, name in enumerate(errors.names)}


class Controller(NamedKind):
    """The base of all controllers. The fields of a shipped one are keys below its name."""

    prose_name: ClassVar[str] = ""
    """What a sentence of the advice calls it. By default its name in the config."""
    prose_summary: ClassVar[str] = ""
    """A sentence that tells the owner of a plant what it does."""
    sets_every_input: ClassVar[bool] = False
    """`decide` gives all of `plant.inputs`, and they are passed on as they are."""
    is_exact: ClassVar[bool] = False
    """Under foresight, a plant that equals its model applies its commands unchanged, or the run fails."""
    follows_horizon: ClassVar[bool] = True
    """It looks at least N steps ahead."""
    looks_from_midnight: ClassVar[bool] = False
    """Its lookahead counts from the run's last midnight, and not from its last step."""
    trading: ClassVar[Literal["always", "planned", "rehearsed"]] = "rehearsed"
    """It trades on all markets, or on the first: from a plan, or from running through the forecast."""
    holds_reserves: ClassVar[bool] = True

    @abstractmethod
    def decide(self, now: Situation) -> Mapping[str, float]:
        """Inputs by the trajectory's names. A unit that gets none follows `idle`.

        Args:
            now: The measured state, the forecast, its memory, and whatever else it has declared.
        """

    def declare_needs(self, settings: LoopSettings) -> Needs:
        """What it needs beyond the measured state and a forecast of N steps.

        Args:
            settings: The run's keys, such as `settings.N`.
        """
        return Needs()

    def planned_inputs(self, memory: dict[str, Any], step: int) -> Array | None:
        """The inputs that it plans from a step on, with a row for each step, if it makes plans."""
        return None

    def reads_anchor(self, plant: Plant, settings: LoopSettings) -> bool:
        """Whether anchors have to be solved for it on this plant."""
        return self.declare_needs(settings).anchor

    def anchor_read_steps(self, plant: Plant) -> int:
        """It reads its anchor only at multiples of this."""
        return 1

    def check_error_days(self, settings: LoopSettings, day_steps: int, error_days: int) -> None:
        """Raises ValueError if so many days of past errors are too few for it."""

    def tuning_choices(self, plant: Plant, mpc_settings: list[Keys], fixed_keys: set[str]) -> list[Keys]:
        """The settings that it may try beside its own as a rival in advice. The user has set `fixed_keys`."""
        return []

    def estimate_step_ms(
        self, settings: LoopSettings, lookahead_steps: int, step_minutes: int, *, is_foreseen: bool
    ) -> float:
        """A rough time for one step on one core. It orders runs and settings, and feeds the progress bar."""
        return SIMPLE_STEP_MS

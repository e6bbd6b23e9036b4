"""A plant's units side by side, with what each of them declares."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from statistics import median_low
from typing import Any, NamedTuple, TypeVar

import numpy as np

from model.conventions import BASE_STEP_MINUTES, DAY_MINUTES, USUAL_EUR_KWH, check_step
from model.plant.placing import by_physics, placed
from model.plant.unit_checks import check_units
from model.signals import AT_END, Expr, Series
from model.units import make_unit
from model.units.base import UNLIMITED_KW, Site, Unit, View, past_name
from model.units.grid_connection import GridConnection
from model.units.lines import Lines
from model.units.varying import Named, Varying, parsed_factor, value_of

UnitT = TypeVar("UnitT", bound=Unit)
Expressions = Mapping[str, Expr]
"""A step's states, inputs and series by name, as numbers, arrays or Pyomo expressions."""


class Magnitudes(NamedTuple):
    """A plant's usual power and price."""

    kw: float
    eur_kwh: float


# Tolerances, weights and penalties are stated for these, and scaled to any others.
DEFAULT_MAGNITUDES = Magnitudes(2_000, USUAL_EUR_KWH)
# The penalty for a demand that is not served and has no price for that, in usual prices.
UNSERVED_FACTOR = 100


class Parts:
    def __init__(
        self,
        units: Mapping[str, Unit | Mapping[str, Any] | None],
        *,
        step_minutes: int = BASE_STEP_MINUTES,
        co2_eur_t: Varying | str = 0,
        is_coarse: bool = False,
        magnitudes: Magnitudes | None = None,
    ) -> None:
        """`magnitudes` come from the data. Without them, the ratings and a default price stand in."""
        # Only an anchor's plant has steps that do not divide an hour.
        divides_a_day = step_minutes > 0 and DAY_MINUTES % step_minutes == 0
        self.step_minutes = step_minutes if divides_a_day else check_step(step_minutes)
        self.co2_eur_t = parsed_factor(co2_eur_t)
        self.step_h = step_minutes / 60
        self.day_steps = DAY_MINUTES // step_minutes
        stated = {name: make_unit(unit) for name, unit in sorted(units.items()) if unit is not None}
        self.sizeless = {name: unit for name, unit in stated.items() if unit.has_no_size}
        """The units that a size of 0 has removed."""
        built = stated | {name: unit.stand_in() for name, unit in self.sizeless.items()}
        self.units = {name: unit for name, unit in built.items() if unit is not None}
        self.is_coarse = is_coarse
        self.usual_eur_kwh = (magnitudes or DEFAULT_MAGNITUDES).eur_kwh
        site = self._site()
        self.has_input_terms = site.has_input_terms
        # The order chooses among tied optima, unless input terms leave no tie. So names must not set it.
        names = self.units if site.has_input_terms else by_physics(self.units)
        self.units = {name: placed(self.units[name], site) for name in names}
        check_units(self.units, self.step_minutes, self.co2_eur_t)
        self.size_kw = magnitudes.kw if magnitudes else self._typical_rating_kw()
        self.grid_name = next(iter(self.of_type(GridConnection)), "")
        self.grid = self.of_type(GridConnection).get(self.grid_name)
        self.trading = self.grid.trading if self.grid else None
        self.import_name = f"{self.grid_name}_import_kw" if self.grid else None
        self.peaks = (
            {f"{self.grid_name}_{meter.peak}": meter for meter in self.grid.meters} if self.grid else {}
        )
        """The peak charges, by the states that are their peaks."""

        self.states = {f"{name}_{s.name}": s for name, unit in self.units.items() for s in unit.states()}
        self.inputs = {f"{name}_{i.name}": i for name, unit in self.units.items() for i in unit.inputs()}
        self.unit_inputs = {name: [f"{name}_{i.name}" for i in x.inputs()] for name, x in self.units.items()}
        self.limited = {name: state for name, state in self.states.items() if state.has_limits}
        self.continuous = [name for name, state in self.states.items() if not state.discrete]
        self.valued = [name for name, state in self.states.items() if state.is_budget or not state.discrete]
        """The states that have a shadow price."""
        self.smoothed = [name for name, spec in self.inputs.items() if spec.nominal and spec.smoothed]
        self.past = {
            past_name(name, age): (name, age)
            for name, spec in self.inputs.items()
            for age in range(1, spec.memory + 1)
        }
        """The inputs that are remembered, each with its name and its age in steps."""
        # What one step hands to the next: the states, the inputs whose change has a price, and the past.
        self.carried = [*self.states, *self.smoothed, *self.past]
        self.storages = {name: s for name, unit in self.units.items() if (s := unit.storage())}
        self.leaking = {
            level: storage.loss_per_h
            for name, storage in self.storages.items()
            if storage.loss_per_h and self.states[level := f"{name}_{storage.state}"].lower > 0
        }
        """The levels that can sink below their lowest by themselves, each with its loss an hour."""
        self.drawn = [
            f"{name}_{storage.state}" for name, storage in self.storages.items() if storage.is_drawn
        ]
        """The levels that a draw can take below empty. What is missing then has to be made up."""
        self.commitments = {name: c for name, unit in self.units.items() if (c := unit.commitment())}
        self.holders = {held: name for name, unit in self.units.items() if (held := unit.held_carrier())}
        self._held_states = {x: f"{n}_{self.units[n].states()[0].name}" for x, n in self.holders.items()}
        self.line_limits_kw = {
            f"{name}_{branch_name}_kw": branch.limit_kw or lines.limit_kw
            for name, lines in self.of_type(Lines).items()
            for branch_name, branch in lines.present.items()
        }

    def _site(self) -> Site:
        grids = self.of_type(GridConnection)
        others = (spec for name, unit in self.units.items() if name not in grids for spec in unit.inputs())
        price = next((grid.energy_eur_mwh for grid in grids.values()), 0.0)
        has_input_terms = any(spec.nominal for spec in others)
        return Site(self.step_h, self.co2_eur_t, price, has_input_terms, self.is_coarse, self.usual_eur_kwh)

    def of_type(self, kind: type[UnitT]) -> dict[str, UnitT]:
        return {name: unit for name, unit in self.units.items() if isinstance(unit, kind)}

    def _typical_rating_kw(self) -> float:
        """A median, since a huge rating often just means "enough"."""
        ratings_kw = [
            max(
                (i.upper for i in unit.inputs() if i.name.endswith("_kw") and i.upper < UNLIMITED_KW),
                default=0,
            )
            for unit in self.units.values()
        ]
        return median_low([rating for rating in ratings_kw if rating] or [DEFAULT_MAGNITUDES.kw])

    @property
    def magnitudes(self) -> Magnitudes:
        return Magnitudes(self.size_kw, self.usual_eur_kwh)

    @cached_property
    def scale(self) -> float:
        """Its sums of money, as multiples of those of a plant of the default magnitudes."""
        return self.size_kw / DEFAULT_MAGNITUDES.kw * (self.usual_eur_kwh / DEFAULT_MAGNITUDES.eur_kwh)

    @property
    def unserved_eur_kwh(self) -> float:
        return UNSERVED_FACTOR * self.usual_eur_kwh

    @cached_property
    def _limits_of(self) -> dict[str, dict[str, Varying]]:
        """For each unit, the limits of its states at the end of a step, by the names of their series."""
        return {
            name: {
                f"{state.name}_{side}": replace(x, series=x.series + AT_END) if isinstance(x, Named) else x
                for state in unit.states()
                for side, x in state.limits.items()
                if state.has_limits
            }
            for name, unit in self.units.items()
        }

    def own_series(self, name: str, signals: Series) -> Series:
        """A unit's series, with the limits of its states."""
        series = self.units[name].series(signals)
        if limits := self._limits_of[name]:
            series = series | {key: value_of(limit, signals) for key, limit in limits.items()}
        return series

    def band(self, name: str, values: Expressions) -> tuple[Expr, Expr]:
        """The limits of a state at the end of a step."""
        if name in self.limited:
            return values[f"{name}_lowest"], values[f"{name}_highest"]
        return self.states[name].lower, self.states[name].upper

    def stored_kwh(self, name: str, values: Expressions) -> Expr:
        """What a store holds above its lowest level."""
        storage = self.storages[name]
        state = self.states[level := f"{name}_{storage.state}"]
        return (values[level] - state.lower) / (state.upper - state.lower) * storage.usable_kwh

    def held_state(self, carrier: str) -> str:
        """The temperature that takes the imbalance of a held carrier."""
        return self._held_states[carrier]

    def held_kwh(self, carrier: str, values: Expressions) -> float:
        """The energy in one unit of that temperature."""
        name = self.holders[carrier]
        unit = self.units[name]
        view = View(name, values)
        (fed,), (unfed,) = (unit.rates_per_h(view, net_kw).values() for net_kw in (1.0, 0.0))
        rise = fed - unfed
        return 1 / float(rise if isinstance(rise, float) else np.mean(rise))

    def flows_kw(self, values: Expressions, *, momentary: bool = False) -> dict[str, dict[str, Expr]]:
        """For each carrier, what each unit feeds into it."""
        flows_kw: dict[str, dict[str, Expr]] = defaultdict(dict)
        for name, unit in self.units.items():
            equation = unit.momentary_flows_kw if momentary else unit.flows_kw
            for carrier, flow_kw in equation(View(name, values)).items():
                flows_kw[carrier][name] = flow_kw
        return flows_kw

    def bill_eur(self, name: str, values: Expressions) -> Expr:
        unit = self.units[name]
        view = View(name, values)
        if self.co2_eur_t:
            return unit.cost_eur(view) + value_of(self.co2_eur_t, values) / 1000 * unit.co2_kg(view)
        return unit.cost_eur(view)

    def remembered(self, values: Expressions) -> dict[str, Expr]:
        """What a step hands on beside the states."""
        return {name: values[source] for name, source in self._memory_sources.items()}

    @cached_property
    def _memory_sources(self) -> dict[str, str]:
        past = {key: past_name(name, age - 1) if age > 1 else name for key, (name, age) in self.past.items()}
        return {name: name for name in self.smoothed} | past

    def bus(self, name: str) -> str | None:
        return getattr(self.units[name], "bus", None) or (self.grid.bus if self.grid else None)

"""A plant: named units, joined by their carriers."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import cached_property
from statistics import median_low
from typing import Any, TypeVar

import numpy as np

from model.plant import checks
from model.plant.dynamics import Dynamics
from model.plant.probe import Probe, SignalProbe
from model.settings import DAY_MINUTES, check_step
from model.signals import (
    PAPER_STEP_MINUTES,
    QUANTITY_OF_SIGNAL,
    SIGNAL_COLUMNS,
    Expr,
    Series,
    in_standard_order,
    length,
)
from model.units import Unit, make_unit
from model.units.base import ELECTRICITY, UNLIMITED_KW, Site, View, past_name
from model.units.grid_connection import GridConnection
from model.units.lines import Lines
from model.units.varying import Varying, parsed_factor, value_of

UnitT = TypeVar("UnitT", bound=Unit)
Values = Mapping[str, Expr]

# Tolerances and weights are stated for plants whose typical unit has a rating in this range.
USUAL_SIZES_KW = 500, 5_000


class Plant:
    """Built from a mapping of names to units, or to their parameters with a `type`."""

    def __init__(
        self,
        units: Mapping[str, Unit | Mapping[str, Any] | None],
        *,
        step_minutes: int = PAPER_STEP_MINUTES,
        co2_eur_t: Varying | str = 0,
    ) -> None:
        self.step_minutes = check_step(step_minutes)
        self.co2_eur_t = parsed_factor(co2_eur_t)
        self.step_h = step_minutes / 60
        self.day_steps = DAY_MINUTES // step_minutes
        # Sorted, so that the order in a config file cannot choose among tied optima.
        self.units = {name: make_unit(unit) for name, unit in sorted(units.items()) if unit is not None}
        site = self._site()
        self.units = {name: unit.at(site) for name, unit in self.units.items()}
        checks.check_units(self)
        self.grid_name = next(iter(self.of_type(GridConnection)), "")
        self.grid = self.of_type(GridConnection).get(self.grid_name)
        self.import_name = f"{self.grid_name}_import_kw" if self.grid else None
        self.peak_name = f"{self.grid_name}_peak_kw" if self.grid and self.grid.peak_eur_kw else None

        self.states = {f"{name}_{s.name}": s for name, unit in self.units.items() for s in unit.states()}
        self.inputs = {f"{name}_{i.name}": i for name, unit in self.units.items() for i in unit.inputs()}
        self.continuous = [name for name, state in self.states.items() if not state.discrete]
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
        self.commitments = {name: c for name, unit in self.units.items() if (c := unit.commitment())}
        self.holders = {held: name for name, unit in self.units.items() if (held := unit.held_carrier())}
        self.line_limits_kw = {
            f"{name}_{branch_name}_kw": branch.limit_kw or lines.limit_kw
            for name, lines in self.of_type(Lines).items()
            for branch_name, branch in lines.present.items()
        }

        probe = Probe(self)
        self.carriers = probe.carriers
        """For each carrier, the units on it."""
        self._shared_series = probe.shared_series
        self.series_names = [*probe.shared_series, *probe.own_series]
        self.unit_flows = probe.unit_flows
        """For each unit and each of its carriers: whether it `feeds`, `draws` or both."""
        self.sinks = probe.sinks
        self.balanced = [carrier for carrier in self.carriers if carrier not in self.holders]
        self.unbacked = [carrier for carrier in self.balanced if not (self.grid and carrier == ELECTRICITY)]
        """The carriers that neither the grid nor a thermal mass can balance."""
        self.closing_units = {
            carrier: [name for name in self.carriers[carrier] if len(self.unit_flows[name]) == 1]
            for carrier in self.unbacked
        }
        """For each of those, the units that can take up its imbalance, since they touch no other."""
        self.free_running = {
            carrier: [
                n for n in names if self.unit_flows[n] == {carrier: {"feeds"}} and not self.units[n].states()
            ]
            for carrier, names in self.carriers.items()
        }
        """For each carrier, the sources that nothing holds to their last output, such as PV."""
        self.shaving = [
            n for n, s in self.storages.items() if self.peak_name and self.follows_grid(s.carrier)
        ]
        """The stores that can lower a peak that is charged for."""
        checks.check_plant(self)
        self.billed = probe.billed
        self._notional = probe.notional
        self._emitting = probe.emitting

    def _site(self) -> Site:
        grids = self.of_type(GridConnection)
        others = (spec for name, unit in self.units.items() if name not in grids for spec in unit.inputs())
        price = next((grid.price_eur_mwh for grid in grids.values()), 0.0)
        return Site(self.step_h, self.co2_eur_t, price, any(spec.nominal for spec in others))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Plant) and self._identity == other._identity

    @cached_property
    def _identity(self) -> tuple[Any, ...]:
        units = {name: (type(unit), unit.model_dump()) for name, unit in self.units.items()}
        return self.step_minutes, self.co2_eur_t, units

    def __hash__(self) -> int:
        return hash(tuple(self.units))

    def of_type(self, kind: type[UnitT]) -> dict[str, UnitT]:
        return {name: unit for name, unit in self.units.items() if isinstance(unit, kind)}

    @cached_property
    def size_kw(self) -> float:
        """The rating of its typical unit. A median, since a huge rating often just means "enough"."""
        ratings_kw = [
            max(
                (i.upper for i in unit.inputs() if i.name.endswith("_kw") and i.upper < UNLIMITED_KW),
                default=0,
            )
            for unit in self.units.values()
        ]
        return median_low([rating for rating in ratings_kw if rating] or [USUAL_SIZES_KW[0]])

    @cached_property
    def scale(self) -> float:
        """How much smaller or larger than usual its sums of money are."""
        smallest_kw, largest_kw = USUAL_SIZES_KW
        return min(self.size_kw / smallest_kw, 1) * max(self.size_kw / largest_kw, 1)

    def signals_read(self, is_given: Callable[[str], bool]) -> list[str]:
        """The columns that it reads. `is_given` says whether one that it can do without is there."""
        probe = SignalProbe(is_given)
        for unit in self.units.values():
            unit.series(probe)
        return in_standard_order({*probe, *self._shared_series})

    @cached_property
    def signed_series(self) -> set[str]:
        """The signals that may well be negative: prices and temperatures."""
        quantities = {SIGNAL_COLUMNS[name]: quantity for name, quantity in QUANTITY_OF_SIGNAL.items()}
        for unit in self.units.values():
            quantities |= {named.series: named.quantity for named in unit.named_series().values()}
        return {name for name, quantity in quantities.items() if quantity in ("price", "temperature")}

    @cached_property
    def on_the_clock(self) -> frozenset[str]:
        """The signals that people set, and that so follow the local clock: prices and demands."""
        names = {SIGNAL_COLUMNS[signal] for signal in ("price", "heat", "load")}
        for name, unit in self.units.items():
            is_demand = list(self.unit_flows[name].values()) == [{"draws"}]
            for named in unit.named_series().values():
                if named.quantity == "price" or (is_demand and named.quantity == "power"):
                    names.add(named.series)
        return frozenset(names)

    def series(self, signals: Series) -> Series:
        """Every series that the equations read."""
        series = {column: signals[column] for column in self._shared_series}
        for name, unit in self.units.items():
            for key, values in unit.series(signals).items():
                is_series = isinstance(values, np.ndarray)
                series[f"{name}_{key}"] = values if is_series else np.full(length(signals), values, float)
        return series

    def flows_kw(self, values: Values, *, momentary: bool = False) -> dict[str, dict[str, Expr]]:
        """For each carrier, what each unit feeds into it."""
        flows_kw: dict[str, dict[str, Expr]] = defaultdict(dict)
        for name, unit in self.units.items():
            equation = unit.momentary_flows_kw if momentary else unit.flows_kw
            for carrier, flow_kw in equation(View(name, values)).items():
                flows_kw[carrier][name] = flow_kw
        return flows_kw

    def carrier_flows_kw(self, carrier: str, values: Values) -> dict[str, Expr]:
        return {n: self.units[n].flows_kw(View(n, values))[carrier] for n in self.carriers[carrier]}

    def follows_grid(self, carrier: str) -> bool:
        """Whether the grid takes the carrier, or a unit that feeds it has a part in the import."""
        ways = (self.unit_flows[name] for name in self.carriers[carrier])
        return bool(self.grid) and any("feeds" in each[carrier] and ELECTRICITY in each for each in ways)

    def stored_kwh(self, name: str, values: Values) -> Expr:
        """What a store holds above its lowest level."""
        storage = self.storages[name]
        state = self.states[level := f"{name}_{storage.state}"]
        return (values[level] - state.lower) / (state.upper - state.lower) * storage.usable_kwh

    def held_state(self, carrier: str) -> str:
        """The temperature that takes the imbalance of a held carrier."""
        name = self.holders[carrier]
        return f"{name}_{self.units[name].states()[0].name}"

    def held_kwh(self, carrier: str, values: Values) -> float:
        """The energy in one unit of that temperature."""
        name = self.holders[carrier]
        unit = self.units[name]
        view = View(name, values)
        (fed,), (unfed,) = (unit.rates_per_h(view, net_kw).values() for net_kw in (1.0, 0.0))
        return float(1 / np.mean(fed - unfed))

    def line_flows_kw(self, injections_kw: Values) -> dict[str, Expr]:
        return {
            line: sum([factor * injections_kw[unit] for unit, factor in factors.items()])
            for line, factors in self._flow_factors.items()
        }

    def bill_eur(self, name: str, values: Values) -> Expr:
        unit = self.units[name]
        view = View(name, values)
        if self.co2_eur_t:
            return unit.cost_eur(view) + value_of(self.co2_eur_t, values) / 1000 * unit.co2_kg(view)
        return unit.cost_eur(view)

    def bills_eur(self, values: Values) -> dict[str, Expr]:
        """What the operator pays, for each unit that can have a cost."""
        return {name: self.bill_eur(name, values) for name in self.billed}

    def money_eur(self, values: Values) -> Expr:
        notional_eur = [self.units[name].notional_cost_eur(View(name, values)) for name in self._notional]
        return sum(self.bills_eur(values).values()) + sum(notional_eur)

    def co2_kg(self, values: Values) -> Expr:
        return sum(self.units[name].co2_kg(View(name, values)) for name in self._emitting)

    @cached_property
    def dynamics(self) -> Dynamics:
        return Dynamics(self)

    def next_states(self, values: Values, added_kw: Values | None = None) -> dict[str, Expr]:
        """`added_kw` feeds held carriers from nowhere."""
        after = self.dynamics.advance(values, added_kw)
        for name, unit in self._discrete_units.items():
            for key, value in unit.next_states(View(name, values)).items():
                after[f"{name}_{key}"] = value
        return after

    @cached_property
    def _discrete_units(self) -> dict[str, Unit]:
        return {name: unit for name, unit in self.units.items() if any(s.discrete for s in unit.states())}

    def remembered(self, values: Values) -> dict[str, Expr]:
        """What a step hands on beside the states."""
        return {name: values[source] for name, source in self._memory_sources.items()}

    @cached_property
    def _memory_sources(self) -> dict[str, str]:
        past = {key: past_name(name, age - 1) if age > 1 else name for key, (name, age) in self.past.items()}
        return {name: name for name in self.smoothed} | past

    def bus(self, name: str) -> str | None:
        return getattr(self.units[name], "bus", None) or (self.grid.bus if self.grid else None)

    @cached_property
    def _flow_factors(self) -> dict[str, dict[str, float]]:
        for lines in self.of_type(Lines).values():
            factors = lines.flow_factors(self.grid.bus if self.grid else lines.buses[0]).tolist()
            buses = {name: lines.buses.index(str(self.bus(name))) for name in self.carriers[ELECTRICITY]}
            return {
                line: {name: row[bus] for name, bus in buses.items() if row[bus]}
                for line, row in zip(self.line_limits_kw, factors, strict=True)
            }
        return {}

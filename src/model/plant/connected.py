"""Units joined by their carriers, with the series that they read and the bill that they run up."""

from collections.abc import Callable, Mapping
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from model.plant.parts import Expressions, Parts
from model.plant.probe import SignalProbe, shared_probe
from model.signals import QUANTITY_OF_SIGNAL, SIGNAL_COLUMNS, Expr, Series, in_standard_order, length
from model.units.base import ELECTRICITY, Unit, View
from model.units.general.converter import Converter
from model.units.lines import Lines
from model.units.timetables.base import Timetable
from model.units.timetables.marks import AtEnd
from model.units.varying import Named


class ConnectedParts(Parts):
    def __init__(self, units: Mapping[str, Unit | Mapping[str, Any] | None], **options: Any) -> None:
        super().__init__(units, **options)
        probes = {name: shared_probe(self, name) for name in self.units}
        carriers = sorted({carrier for probe in probes.values() for carrier in probe.carriers})
        self.carriers = {x: [name for name, probe in probes.items() if x in probe.carriers] for x in carriers}
        """For each carrier, the units on it."""
        self.own_series_names = own = [key for probe in probes.values() for key in probe.own_series]
        foreign = {key for probe in probes.values() for key in probe.foreign_values}
        if self.grid and isinstance(price := self.grid.energy_eur_mwh, Named):
            # With markets it is in no equation, but controllers go by it.
            foreign.add(price.series)
        self._shared_series = in_standard_order(foreign.difference(self.carried, self.inputs, own))
        self.series_names = [*self._shared_series, *own]
        self._with_own_series = [x for x in self.units if any(k.startswith(x) for k in own)]
        self.unit_flows = {name: probe.ways for name, probe in probes.items()}
        """For each unit and each of its carriers: whether it `feeds`, `draws` or both."""
        self.sinks = [name for name, probe in probes.items() if probe.is_sink]
        """The units that only draw one carrier, and need not."""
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
        self.shaving = [n for n, s in self.storages.items() if self.peaks and self.follows_grid(s.carrier)]
        """The stores that can lower a peak that is charged for."""
        self.billed = [
            x for x, probe in probes.items() if probe.is_billed or (self.trading and x == self.grid_name)
        ]
        self._notional = [name for name, probe in probes.items() if probe.has_notional_cost]
        self._emitting = [name for name, probe in probes.items() if probe.emits]

    def signals_read(self, is_given: Callable[[str], bool]) -> list[str]:
        """The columns that it reads. `is_given` says whether one that it can do without is there."""
        probe = SignalProbe(is_given)
        for name in self.units:
            self.own_series(name, probe)
        sources = (source for timetable in self.timetables.values() for source in timetable.sources)
        return in_standard_order({*probe, *self._shared_series, *sources} - self.timetables.keys())

    @cached_property
    def required_signals(self) -> list[str]:
        """Those that it cannot do without."""
        return self.signals_read(lambda _: False)

    @cached_property
    def timetables(self) -> dict[str, Timetable]:
        """The signals that no data give, by name. Each comes after those that it is made from."""
        named = [self.co2_eur_t, *(x for unit in self.units.values() for x in unit.named_series().values())]
        schedules = [x.schedule for x in named if isinstance(x, Named) and x.schedule]
        limits = (x for state in self.limited.values() for x in state.limits.values())
        at_ends = [AtEnd(x.series) for x in limits if isinstance(x, Named)]
        own = [timetable for unit in self.units.values() for timetable in unit.timetables()]
        return {timetable.name: timetable for timetable in (*schedules, *at_ends, *own)}

    @cached_property
    def metered_inputs(self) -> list[str]:
        """The inputs that a site can meter. Of the grid connection that is the net import."""
        own = (key for name, keys in self.unit_inputs.items() if name != self.grid_name for key in keys)
        return [*(key for key in own if self.inputs[key].recorded), *filter(None, [self.import_name])]

    @cached_property
    def has_deadlines(self) -> bool:
        return any(unit.has_deadlines() for unit in self.units.values())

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
        for name in self._with_own_series:
            for key, values in self.own_series(name, signals).items():
                is_series = isinstance(values, np.ndarray)
                series[f"{name}_{key}"] = values if is_series else np.full(length(signals), values, float)
        return series

    def carrier_flows_kw(self, carrier: str, values: Expressions) -> dict[str, Expr]:
        return {n: self.units[n].flows_kw(View(n, values))[carrier] for n in self.carriers[carrier]}

    def net_import_kw(self, values: Expressions) -> Expr:
        """The import that balances all other flows of electricity, within the connection's limit or not."""
        fed_kw = 0.0
        for name in self.carriers[ELECTRICITY]:
            if name != self.grid_name:
                fed_kw = fed_kw + self.units[name].flows_kw(View(name, values))[ELECTRICITY]
        return -fed_kw

    def follows_grid(self, carrier: str) -> bool:
        """Whether the grid takes the carrier, or a unit that feeds it has a part in the import."""
        ways = (self.unit_flows[name] for name in self.carriers[carrier])
        return bool(self.grid) and any("feeds" in each[carrier] and ELECTRICITY in each for each in ways)

    def is_cooled(self, carrier: str, values: Expressions) -> bool:
        """Whether a thermal mass stores cold: it can only be cooled, or it warms up if left alone."""
        if carrier not in self._cooled_carriers:
            return False
        steered = (n for n in self.carriers[carrier] if self.units[n].inputs() and n not in self.storages)
        can_heat = any("feeds" in self.unit_flows[name][carrier] for name in steered)
        passive = (name for name in self.carriers[carrier] if not self.units[name].inputs())
        gain_kw = sum(self.units[name].flows_kw(View(name, values))[carrier] for name in passive)
        return not can_heat or bool(np.mean(gain_kw) > 0)

    @cached_property
    def cools(self) -> dict[str, list[str]]:
        """For each chiller, the held carriers that it is there to draw from."""
        return {name: x.cooled_carriers for name, x in self.of_type(Converter).items() if x.cooled_carriers}

    @cached_property
    def _cooled_carriers(self) -> set[str]:
        by_sinks = (carrier for name in self.sinks for carrier in self.unit_flows[name])
        return self.holders.keys() & {*by_sinks, *chain.from_iterable(self.cools.values())}

    def line_flows_kw(self, injections_kw: Expressions) -> dict[str, Expr]:
        return {
            line: sum([factor * injections_kw[unit] for unit, factor in factors.items()])
            for line, factors in self._flow_factors.items()
        }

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

    def bills_eur(self, values: Expressions) -> dict[str, Expr]:
        """What the operator pays, for each unit that can have a cost."""
        return {name: self.bill_eur(name, values) for name in self.billed}

    def money_eur(self, values: Expressions) -> Expr:
        notional_eur = [self.units[name].notional_cost_eur(View(name, values)) for name in self._notional]
        return sum(self.bills_eur(values).values()) + sum(notional_eur)

    def co2_kg(self, values: Expressions) -> Expr:
        return sum(self.units[name].co2_kg(View(name, values)) for name in self._emitting)

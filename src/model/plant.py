"""A plant: named units joined by one heat network and one electrical network."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from scipy.linalg import expm

from model.signals import SIGNAL_COLUMNS, STEP_H, Array, Expr, Series
from model.units import Unit, make_unit
from model.units.base import ElectricalUnit, View
from model.units.grid_connection import GridConnection
from model.units.heat_network import HeatNetwork
from model.units.lines import Lines

UnitT = TypeVar("UnitT", bound=Unit)

SHARED_SERIES = [column for signal, column in SIGNAL_COLUMNS.items() if signal != "pv"]
RESERVED_PREFIXES = ("ref", "shadow", "end", "planned")
NAME_PATTERN = re.compile(r"[A-Za-z][A-Za-z0-9_]*")


class Plant:
    """Built from a mapping of names to units, or to their parameters with a `type`."""

    def __init__(self, units: Mapping[str, Unit | Mapping[str, Any] | None]) -> None:
        # Sorted, so that the order in a config file cannot choose among tied optima.
        self.units = {name: make_unit(unit) for name, unit in sorted(units.items()) if unit is not None}
        self.states = {f"{name}_{s.name}": s for name, unit in self.units.items() for s in unit.states()}
        self.inputs = {f"{name}_{i.name}": i for name, unit in self.units.items() for i in unit.inputs()}
        self.continuous = [name for name, state in self.states.items() if not state.discrete]
        self.smoothed = [name for name, spec in self.inputs.items() if spec.nominal and spec.smoothed]
        # What one step hands to the next: the states, and the inputs whose change has a price.
        self.carried = [*self.states, *self.smoothed]
        self.series_names = list(self.series({column: np.zeros(1) for column in SHARED_SERIES}))
        self.line_limits_kw = {
            f"{name}_{branch_name}_kw": branch.limit_kw or lines.limit_kw
            for name, lines in self.of_type(Lines).items()
            for branch_name, branch in lines.present.items()
        }
        self._electrical = self.of_type(ElectricalUnit)
        self._check_names()
        self._check_networks()
        (self.pcc_name,) = self.of_type(GridConnection)
        self.import_name = f"{self.pcc_name}_import_kw"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Plant) and self.units == other.units

    def __hash__(self) -> int:
        return hash(tuple(self.units))

    def of_type(self, kind: type[UnitT]) -> dict[str, UnitT]:
        return {name: unit for name, unit in self.units.items() if isinstance(unit, kind)}

    def series(self, signals: Series) -> Series:
        """Every series that the equations read."""
        series = {column: signals[column] for column in SHARED_SERIES}
        for name, unit in self.units.items():
            for key, values in unit.series(signals).items():
                series[f"{name}_{key}"] = values
        return series

    def heat_flows_kw(self, values: Mapping[str, Expr]) -> dict[str, Expr]:
        flows = {name: unit.heat_kw(View(name, values)) for name, unit in self.units.items()}
        return {name: flow for name, flow in flows.items() if flow is not None}

    def injections_kw(self, values: Mapping[str, Expr]) -> dict[str, Expr]:
        return {name: unit.injection_kw(View(name, values)) for name, unit in self._electrical.items()}

    def line_flows_kw(self, injections_kw: Mapping[str, Expr]) -> dict[str, Expr]:
        return {
            line: sum(factor * injections_kw[unit] for unit, factor in factors.items())
            for line, factors in self._flow_factors.items()
        }

    def money_eur(self, values: Mapping[str, Expr]) -> Expr:
        return sum(unit.cost_eur(View(name, values)) for name, unit in self.units.items())

    def next_states(self, values: Mapping[str, Expr]) -> dict[str, Expr]:
        after = {
            name: constant + sum(factor * values[source] for source, factor in factors.items())
            for name, (factors, constant) in self._zero_order_hold.items()
        }
        for name, unit in self.units.items():
            for key, value in unit.next_states(View(name, values)).items():
                after[f"{name}_{key}"] = value
        return after

    def rates_per_h(self, values: Mapping[str, Expr]) -> dict[str, Expr]:
        net_heat_kw = sum(self.heat_flows_kw(values).values())
        return {
            f"{name}_{key}": rate
            for name, unit in self.units.items()
            for key, rate in unit.rates_per_h(View(name, values), net_heat_kw).items()
        }

    @cached_property
    def _zero_order_hold(self) -> dict[str, tuple[dict[str, float], float]]:
        """Each continuous state after a step, as factors on the step's values and a constant."""
        names = [*self.states, *self.inputs, *self.series_names]
        # The rates are affine, so their values at the unit vectors and at zero give their matrix.
        probes: Array = np.eye(len(names), len(names) + 1)
        generator = np.zeros((len(names) + 1, len(names) + 1))
        for name, rate in self.rates_per_h(dict(zip(names, probes, strict=True))).items():
            generator[names.index(name)] = np.append(rate[:-1] - rate[-1], rate[-1])
        step = expm(generator * STEP_H)
        # Rounding in expm leaves specks where one value cannot reach another.
        reach = np.linalg.matrix_power(
            (generator != 0) | np.eye(len(generator), dtype=bool), len(self.states) + 1
        )
        rows = {name: (step * reach)[names.index(name)].tolist() for name in self.continuous}
        return {
            name: ({source: factor for source, factor in zip(names, row, strict=False) if factor}, row[-1])
            for name, row in rows.items()
        }

    @cached_property
    def _flow_factors(self) -> dict[str, dict[str, float]]:
        for lines in self.of_type(Lines).values():
            factors = lines.flow_factors(self._electrical[self.pcc_name].bus).tolist()
            return {
                line: {name: row[lines.buses.index(unit.bus)] for name, unit in self._electrical.items()}
                for line, row in zip(self.line_limits_kw, factors, strict=True)
            }
        return {}

    def _check_names(self) -> None:
        branches = [branch for lines in self.of_type(Lines).values() for branch in lines.present]
        for name in [*self.units, *branches]:
            if not NAME_PATTERN.fullmatch(name) or name.split("_")[0] in RESERVED_PREFIXES:
                raise ValueError(
                    f"{name!r} cannot name a unit or branch, since it becomes part of column names: "
                    f"use letters, digits and _, and begin with none of {', '.join(RESERVED_PREFIXES)}"
                )
        signals = [f"{name}_{s.name}" for name, unit in self.units.items() for s in unit.states()]
        signals += [f"{name}_{i.name}" for name, unit in self.units.items() for i in unit.inputs()]
        for name, count in Counter([*signals, *self.series_names, *self.line_limits_kw]).items():
            if count > 1:
                raise ValueError(f"two units both have a column {name}: rename one of them")

    def _check_networks(self) -> None:
        if len(self.of_type(GridConnection)) != 1:
            raise ValueError("the plant needs exactly one unit of type grid_connection")
        for kind in (HeatNetwork, Lines):
            if len(self.of_type(kind)) > 1:
                raise ValueError(f"only one of {', '.join(self.of_type(kind))} can be in a plant")
        heated = list(self.heat_flows_kw(defaultdict(float)))
        if heated and not self.of_type(HeatNetwork):
            raise ValueError(f"{', '.join(heated)} need a unit of type heat_network")
        if not self.states:
            raise ValueError("the plant has no unit with a state, so there is nothing to control")
        for lines in self.of_type(Lines).values():
            for name, unit in self._electrical.items():
                if unit.bus not in lines.buses:
                    raise ValueError(f"{name} is on bus {unit.bus!r}; the buses are {', '.join(lines.buses)}")

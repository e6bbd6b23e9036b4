"""A general plant's periodic reference, stated and solved in oemof.solph."""

import math
import warnings

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from oemof import solph
from pyomo.contrib.solver.solvers.highs import Highs

from model.units.varying import value_of


def unsupported(plant):
    """Why solph cannot state the same problem, or None."""
    for name, unit in plant.units.items():
        if unit.type not in BUILDERS:
            return f"{name} is a {unit.type}"
        if getattr(unit, "peak_eur_kw", 0) or getattr(unit, "exclusive", False):
            return f"{name} needs more than solph's components"
        if any(getattr(unit, key, None) for key in ("min_up_h", "min_down_h", "ramp_kw_per_h")):
            return "solph's minimum times and ramps do not wrap around"
    return None


class Builder:
    def __init__(self, plant, signals):
        self.plant, self.signals, self.steps = plant, signals, len(signals["month"])
        times = pd.date_range("2020-01-01", periods=self.steps + 1, freq=f"{plant.step_minutes}min")
        self.system = solph.EnergySystem(timeindex=times, infer_last_interval=False)
        self.buses = {carrier: solph.Bus(f"bus {carrier}") for carrier in plant.carriers}
        self.system.add(*self.buses.values())
        self.stores, self.started = [], []

    def series(self, parameter):
        return np.zeros(self.steps) + value_of(parameter, self.signals)

    def eur_kwh(self, price_eur_mwh, co2_kg_mwh=0):
        return (price_eur_mwh + self.plant.co2_eur_t / 1000 * self.series(co2_kg_mwh)) / 1000

    def flow(self, power_kw, eur_kwh=0, unit=None):
        limits_kw = np.maximum(self.series(power_kw), 0)
        largest_kw = max(limits_kw.max(), 1e-9)
        options = {
            "nominal_capacity": largest_kw,
            "maximum": limits_kw / largest_kw,
            "variable_costs": eur_kwh,
        }
        if unit is not None and unit.is_switched:
            options |= {"minimum": unit.min_kw / largest_kw, "nonconvex": solph.NonConvex()}
        flow = solph.Flow(**options)
        if unit is not None and unit.start_cost_eur:
            self.started.append((flow, unit.start_cost_eur))
        return flow

    def demand(self, name, unit):
        bus, power_kw = self.buses[unit.carrier], self.series(unit.power_kw)
        yield solph.components.Sink(name, inputs={bus: solph.Flow(nominal_capacity=1, fix=power_kw)})
        if unit.unserved_eur_mwh is not None:
            flow = self.flow(unit.power_kw, unit.unserved_eur_mwh / 1000)
            yield solph.components.Source(f"{name} short", outputs={bus: flow})

    def source(self, name, unit):
        flow = self.flow(unit.power_kw, self.eur_kwh(self.series(unit.price_eur_mwh), unit.co2_kg_mwh), unit)
        yield solph.components.Source(name, outputs={self.buses[unit.carrier]: flow})

    def sink(self, name, unit):
        flow = self.flow(unit.power_kw, -self.series(unit.price_eur_mwh) / 1000)
        yield solph.components.Sink(name, inputs={self.buses[unit.carrier]: flow})

    def converter(self, name, unit):
        factors = {self.buses[carrier]: self.series(factor) for carrier, factor in unit.outputs.items()}
        flow = self.flow(unit.power_kw, self.series(unit.price_eur_mwh) / 1000, unit)
        yield solph.components.Converter(
            name,
            inputs={self.buses[unit.input]: flow},
            outputs={bus: solph.Flow() for bus in factors},
            conversion_factors=factors,
        )

    def store(self, name, unit):
        bus, leak = self.buses[unit.carrier], unit.loss_per_h * self.plant.step_h
        # In solph, what enters during a step does not leak in that step.
        kept = -math.expm1(-leak) / leak if leak else 1
        store = solph.components.GenericStorage(
            name,
            inputs={bus: self.flow(unit.charge_kw, unit.wear_eur_mwh / 1000)},
            outputs={bus: self.flow(unit.discharge_kw, unit.wear_eur_mwh / 1000)},
            nominal_capacity=unit.capacity_kwh,
            min_storage_level=unit.min_level,
            max_storage_level=unit.max_level,
            loss_rate=-math.expm1(-unit.loss_per_h),
            inflow_conversion_factor=kept * unit.charge_efficiency,
            outflow_conversion_factor=unit.discharge_efficiency / kept,
            balanced=True,
        )
        self.stores.append((bus, store, unit))
        yield store

    def grid_connection(self, name, unit):
        bus, ones = self.buses["electricity"], np.ones(self.steps)
        buying = self.eur_kwh(unit.buying_eur_mwh(self.signals) * ones, unit.co2_kg_mwh)
        selling = unit.selling_eur_mwh(self.signals) * ones / 1000
        yield solph.components.Source(f"{name} import", outputs={bus: self.flow(unit.power_kw, buying)})
        yield solph.components.Sink(f"{name} export", inputs={bus: self.flow(unit.export_limit_kw, -selling)})

    def model(self):
        for name, unit in self.plant.units.items():
            self.system.add(*BUILDERS[unit.type](self, name, unit))
        model = solph.Model(self.system)
        model.extra, steps = pyo.ConstraintList(), range(self.steps)
        for bus, store, unit in self.stores:
            for t in steps:
                busy = (
                    model.flow[bus, store, t] / unit.charge_kw + model.flow[store, bus, t] / unit.discharge_kw
                )
                model.extra.add(busy <= 1)
        # solph counts starts from a given first status. In a reference the first step follows the last.
        model.starts = pyo.Var(range(len(self.started)), steps, bounds=(0, 1))
        for index, (flow, cost_eur) in enumerate(self.started):
            on = [model.NonConvexFlowBlock.status[flow.input, flow.output, t] for t in steps]
            for t in steps:
                model.extra.add(model.starts[index, t] >= on[t] - on[t - 1])
            model.objective.expr += cost_eur * sum(model.starts[index, :])
        return model


BUILDERS = {
    kind: getattr(Builder, kind)
    for kind in ("demand", "source", "sink", "converter", "store", "grid_connection")
}


def reference_eur(plant, signals, mip_gap, time_limit_s):
    """None if the time runs out."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = Builder(plant, signals).model()
    for suffix in ("dual", "rc"):
        delattr(model, suffix)
    lenient = {"raise_exception_on_nonoptimal_result": False, "load_solutions": False}
    results = Highs().solve(model, rel_gap=mip_gap, threads=1, time_limit=float(time_limit_s), **lenient)
    is_solved = results.termination_condition.name == "convergenceCriteriaSatisfied"
    return results.incumbent_objective if is_solved else None

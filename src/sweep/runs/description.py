"""What the results say of a plant: its declarations for the metrics."""

import math

from metrics.layout import FlowLayout, GridLayout, Layout, StateLayout, StoreLayout
from model import Plant
from model.plant.checks import flow_column
from model.units.peaks.parts import USUAL_PERIOD_H
from model.units.varying import Named

# In the plant's usual power.
FLOW_TOLERANCE = 5e-6


def describe(plant: Plant) -> Layout:
    states = [
        StateLayout(
            column=f"{name}_{state.name}",
            unit=name,
            lower=state.lower,
            upper=state.upper,
            tube_sigma=state.tube_sigma if math.isfinite(state.tube_sigma) else None,
            turnpike_sigma=state.turnpike_sigma,
            stores_energy=state.stores_energy,
            is_soft=state.breach_eur is not None,
            has_limits=state.has_limits,
            is_regularised=state.regularised,
            tolerance=plant.dynamics.tolerances[f"{name}_{state.name}"],
        )
        for name, unit in sorted(plant.units.items())
        for state in unit.states()
        if name != plant.grid_name
    ]
    flows = [
        FlowLayout(
            unit=name,
            carrier=carrier,
            column=flow_column(name, carrier),
            feeds="feeds" in ways,
            draws="draws" in ways,
        )
        for carrier, names in plant.carriers.items()
        for name in sorted(names)
        for ways in [plant.unit_flows[name][carrier]]
    ]
    stores = {
        name: StoreLayout(
            flow_column=flow_column(name, storage.carrier),
            sign=-1 if storage.reports_charging else 1,
            shares_steps=storage.shares_steps,
            usable_kwh=storage.usable_kwh,
        )
        for name, storage in sorted(plant.storages.items())
    }
    return Layout(
        step_h=plant.step_h,
        unit_types={name: unit.type for name, unit in sorted(plant.units.items())},
        states=states,
        flows=flows,
        stores=stores,
        committed=sorted(plant.commitments),
        billed=sorted(plant.billed),
        grid=_grid(plant),
        line_limits_kw=plant.line_limits_kw,
        unbacked=plant.unbacked,
        flow_tolerance_kw=FLOW_TOLERANCE * plant.size_kw,
        usual_eur_kwh=plant.usual_eur_kwh,
        unserved_eur_kwh=plant.unserved_eur_kwh,
    )


def _grid(plant: Plant) -> GridLayout | None:
    if (grid := plant.grid) is None:
        return None
    return GridLayout(
        unit=plant.grid_name,
        import_kw=grid.import_limit_kw,
        export_kw=grid.export_limit_kw,
        price_column=grid.energy_eur_mwh.series if isinstance(grid.energy_eur_mwh, Named) else None,
        peak_eur_kw_h=grid.peak_eur_kw / USUAL_PERIOD_H["month"],
        has_varying_limits=grid.has_varying_limits,
        peak_periods={meter.stem: meter.tariff.period for meter in grid.meters if not meter.fixed_period_h},
        markets=list(grid.trading.markets) if grid.trading else [],
        reserves=list(grid.reserves),
        called=[name for name, reserve in grid.reserves.items() if reserve.is_called],
    )

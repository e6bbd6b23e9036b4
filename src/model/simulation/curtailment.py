"""Sun and wind in a step that its plan did not foresee: what the plan left unused is released."""

from model.plant.assembly import Plant
from model.simulation.balancing import Values, apply, offers
from model.simulation.spans import LoadSpans
from model.units.base import ELECTRICITY, View


def release_into(plant: Plant, spans: LoadSpans, carrier: str, values: Values) -> None:
    """Releases the free sources of a carrier without the grid.

    Balancing then fills its stores, and cuts the dearest supply.
    """
    for offer in offers(spans, plant.free_running.get(carrier, []), carrier, values):
        if offer.is_supply and offer.eur_kwh <= 0:
            apply(
                plant, offer.name, carrier, plant.units[offer.name].steer(View(offer.name, values), 1), values
            )


def release_to_grid(plant: Plant, spans: LoadSpans, values: Values) -> None:
    """Releases the free sources of electricity, unless a line would be overloaded."""
    if (grid := plant.grid) is None or grid.buying_eur_kwh(values) <= 0:
        return
    _, export_kw = grid.limits_kw(View(plant.grid_name, values))
    least_import_kw = -export_kw if grid.selling_eur_kwh(values) > 0 else 0.0
    for offer in offers(spans, plant.free_running[ELECTRICITY], ELECTRICITY, values):
        if plant.units[offer.name].flows_kw(View(offer.name, values))[ELECTRICITY] >= offer.full_kw:
            continue
        flows_kw = _injections_kw(plant, values)
        more_kw = min(flows_kw[plant.grid_name] - least_import_kw, offer.full_kw - flows_kw[offer.name])
        if offer.is_supply and offer.eur_kwh <= 0 and more_kw > 0:
            released = dict(values)
            share = offer.share(flows_kw[offer.name] + more_kw)
            inputs = plant.units[offer.name].steer(View(offer.name, values), share)
            apply(plant, offer.name, ELECTRICITY, inputs, released)
            if _overload_kw(plant, released) <= _overload_kw(plant, values):
                values.update(released)


def _injections_kw(plant: Plant, values: Values) -> Values:
    """Each unit's flow of electricity, with the import that balances the others."""
    return plant.carrier_flows_kw(ELECTRICITY, values) | {plant.grid_name: plant.net_import_kw(values)}


def _overload_kw(plant: Plant, values: Values) -> float:
    line_flows_kw = plant.line_flows_kw(_injections_kw(plant, values))
    return float(sum(max(abs(line_flows_kw[line]) - kw, 0) for line, kw in plant.line_limits_kw.items()))

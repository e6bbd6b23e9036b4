"""The fast layer's orders: which unit follows which meter, how far, and in which sequence."""

import math
from collections.abc import Iterable
from itertools import groupby, takewhile
from operator import attrgetter

from model.control.merit.ladder import DUTY_FACTOR
from model.control.merit.market import PEAK_SERVES_H, PRICE_DECIMALS
from model.control.merit.rungs import STICKING_SHARE, TOLERANCE, Decision, GridPrices, Rung, Rungs
from model.messages import FlowRange, MeterCommand
from model.plant.assembly import Plant
from model.simulation.leads import Leads
from model.units.base import ELECTRICITY, View, clip


def meters_of(plant: Plant, leads: Leads, decision: Decision) -> dict[str, MeterCommand]:
    priced = Rungs(plant, leads, decision)
    meters = {}
    for carrier in plant.carriers:
        rungs = priced.movable(carrier)
        if carrier in plant.holders:
            meters[carrier] = MeterCommand(reserves=_ranges(plant, rungs))
        elif priced.grid and carrier == ELECTRICITY:
            meters[carrier] = _at_the_grid(plant, decision, priced.grid, rungs)
        else:
            meters[carrier] = MeterCommand(
                released=_release(plant, carrier, rungs, math.inf),
                ranges=_ranges(plant, (x for x in rungs if not x.is_last_resort)),
                reserves=_ranges(plant, (x for x in rungs if x.is_last_resort)),
            )
    return meters


def _release(plant: Plant, carrier: str, rungs: list[Rung], buying_eur_kwh: float) -> list[str]:
    """The sources that are free or used up, and cheaper than an import. It prices them to be cut last."""
    sticking_eur_kwh = STICKING_SHARE * plant.usual_eur_kwh
    released = [
        x.unit
        for x in rungs
        if x.is_above
        and x.unit in plant.free_running[carrier]
        and x.eur_kwh < buying_eur_kwh
        and (x.eur_kwh <= sticking_eur_kwh or not x.has_room)
    ]
    curtailed = [x.eur_kwh for x in rungs if x.unit in released and x.is_above and x.has_room]
    for rung in rungs:
        if rung.unit in released:
            rung.eur_kwh -= (3 if rung.is_above else 1) * sticking_eur_kwh
        elif curtailed and rung.is_above:
            # What the set points take from a source that they curtail, they take before it is curtailed.
            rung.eur_kwh = max(rung.eur_kwh, min(curtailed))
    return released


def _at_the_grid(plant: Plant, decision: Decision, prices: GridPrices, rungs: list[Rung]) -> MeterCommand:
    """What is dearer than an export and cheaper than an import holds the meter at zero."""
    assert plant.grid
    released = _release(plant, ELECTRICITY, rungs, prices.buying_eur_kwh)
    stores = [name for name in plant.storages if any(rung.unit == name for rung in rungs)]
    # What each store feeds if it follows no target.
    resting_kw = {name: decision.quotes[name].least_kw for name in stores}
    following = []
    for rung in rungs:
        eur_kwh = rung.eur_kwh if rung.unit in released else _as_decided_eur_kwh(plant, rung, prices)
        if eur_kwh <= prices.selling_eur_kwh and rung.unit in stores:
            resting_kw[rung.unit] = rung.most_kw
        elif prices.selling_eur_kwh < eur_kwh < prices.buying_eur_kwh and not rung.is_last_resort:
            following.append(rung)
    target_kw = 0.0
    # What each store feeds while the site imports.
    importing_kw = resting_kw | {rung.unit: rung.most_kw for rung in following if rung.unit in stores}
    charging = [Rung(x, kw, 0, 0, False) for x, kw in importing_kw.items() if kw < -TOLERANCE * plant.size_kw]
    if charging and decision.paid_import_kw < decision.import_limit_kw:
        target_kw = decision.paid_import_kw
        following = charging
        for name in stores:
            decided_kw = plant.units[name].flows_kw(View(name, decision.values))[ELECTRICITY]
            resting_kw[name] = clip(decided_kw, resting_kw[name], importing_kw[name])
    still = [name for name in stores if all(rung.unit != name for rung in following)]
    # A source that is dearer than an import gives no more than was decided, however bright the sun.
    for rung in rungs:
        is_dear = rung.is_above and rung.eur_kwh > prices.buying_eur_kwh
        if (
            is_dear
            and rung.unit in plant.free_running[ELECTRICITY]
            and all(x.unit != rung.unit for x in following)
        ):
            still.append(rung.unit)
            resting_kw[rung.unit] = rung.least_kw
    return MeterCommand(
        target_kw=float(target_kw),
        least_kw=-float(plant.grid.export_limit_kw),
        most_kw=float(min(plant.grid.import_limit_kw, decision.import_limit_kw)),
        released=released,
        ranges=[*_ranges(plant, following), *(bounded(x, resting_kw[x], resting_kw[x]) for x in still)],
        reserves=_ranges(plant, (rung for rung in rungs if _is_worth_a_limit(plant, rung, prices))),
    )


def _as_decided_eur_kwh(plant: Plant, rung: Rung, prices: GridPrices) -> float:
    """The controller has weighed more than prices. If its forecast holds, so must its set points."""
    sticking_eur_kwh = STICKING_SHARE * plant.usual_eur_kwh
    if rung.is_above:
        return max(rung.eur_kwh, prices.less_eur_kwh + sticking_eur_kwh)
    return min(rung.eur_kwh, prices.more_eur_kwh - sticking_eur_kwh)


def _is_worth_a_limit(plant: Plant, rung: Rung, prices: GridPrices) -> bool:
    duty_eur_kwh = DUTY_FACTOR * plant.usual_eur_kwh
    if not rung.is_above:
        return rung.eur_kwh > -duty_eur_kwh
    # A store's price already counts the later hours of a peak.
    serves_h = plant.step_h if rung.unit in plant.storages else PEAK_SERVES_H
    return rung.eur_kwh < min(prices.buying_eur_kwh + prices.peak_eur_kw / serves_h, duty_eur_kwh)


def _ranges(plant: Plant, rungs: Iterable[Rung]) -> list[FlowRange]:
    """The rungs from the cheapest to the dearest, with the last resorts at either end."""

    def rank(rung: Rung) -> tuple[int, float]:
        end = rung.is_last_resort * (1 if rung.is_above else -1)
        return end, round(rung.eur_kwh / plant.usual_eur_kwh, PRICE_DECIMALS)

    ranges = []
    for name, neighbours in groupby(sorted(rungs, key=rank), key=attrgetter("unit")):
        own = list(neighbours)
        ranges.append(bounded(name, min(x.least_kw for x in own), max(x.most_kw for x in own)))
    return ranges


def bounded(name: str, least_kw: float, most_kw: float) -> FlowRange:
    """A range as plain data, in which an open end is left out."""
    found = FlowRange(unit=name)
    if least_kw != -math.inf:
        found["least_kw"] = float(least_kw)
    if most_kw != math.inf:
        found["most_kw"] = float(most_kw)
    return found


def with_own_ranges(meter: MeterCommand, own: MeterCommand) -> MeterCommand:
    """The orders of the other units with a controller's own, whose units come right after the released."""

    def inserted(others: list[FlowRange], ranges: list[FlowRange]) -> list[FlowRange]:
        first = list(takewhile(lambda each: each["unit"] in meter.get("released", ()), others))
        return [*first, *ranges, *others[len(first) :]]

    joined = meter | own
    joined["ranges"] = inserted(meter.get("ranges", []), own["ranges"])
    joined["reserves"] = inserted(
        meter.get("reserves", []), [FlowRange(unit=x["unit"]) for x in own["ranges"]]
    )
    return joined

"""What the room in a store risks when the forecast may be wrong. It steers a plan, and is not paid."""

from collections.abc import Mapping

from model.plant.assembly import Plant
from model.signals import Expr
from model.units.base import ELECTRICITY
from model.units.cell import CellUnit
from model.units.general.task import DailyJob

# An empty store counts as this share of the peak charge on what it can give for an hour.
PEAK_SHARE = 0.02
# Only enough to break a tie: free energy is stored now, since what is forecast for later may not come.
# For each kWh and hour, in usual prices.
LEAST_SHARE_PER_H = 2e-6
# A reserve that lacks an hour at a tier's threshold, for this many hours, counts as much as that tier.
RESERVE_H = 48


def insurance_eur(plant: Plant, after: Mapping[str, Expr]) -> Expr:
    """What the room in the stores risks in one step. With it, a plan charges early and discharges late."""
    risk_eur = tie_break_eur(plant, after)
    for name in plant.shaving:
        assert plant.grid
        storage = plant.storages[name]
        share_in_an_hour = min(storage.discharge_kw / storage.usable_kwh, 1)
        risk_eur += PEAK_SHARE * plant.grid.peak_eur_kw_h * share_in_an_hour * _room_kwh_h(plant, name, after)
    return risk_eur


def tie_break_eur(plant: Plant, after: Mapping[str, Expr]) -> Expr:
    """Of plans that cost the same, it prefers full stores and early jobs, each before the next."""
    owed_kwh_h = [_room_kwh_h(plant, name, after) for name in plant.storages]
    for name, job in plant.of_type(DailyJob).items():
        owed_kwh_h.append(-plant.step_h * job.power_kw * after[f"{name}_ahead_h"])
    weighted_kwh_h = sum(kwh_h / (1 + place / 10) for place, kwh_h in enumerate(owed_kwh_h))
    return LEAST_SHARE_PER_H * plant.usual_eur_kwh * weighted_kwh_h


def _room_kwh_h(plant: Plant, name: str, after: Mapping[str, Expr]) -> Expr:
    return plant.step_h * (plant.storages[name].usable_kwh - plant.stored_kwh(name, after))


def reserve_stores(plant: Plant) -> list[str]:
    """The batteries that can keep the import within a tier."""
    if not _tier_eur_kw(plant):
        return []
    stores = {name: plant.storages[name] for name in plant.of_type(CellUnit)}
    return [
        name for name, x in stores.items() if x.carrier == ELECTRICITY and x.discharge_kw and not x.is_drawn
    ]


def reserve_eur_kwh(plant: Plant) -> float:
    """What a kWh that the reserve lacks risks in one step. It is more than trading would gain."""
    return _tier_eur_kw(plant) * plant.step_h / RESERVE_H


def _tier_eur_kw(plant: Plant) -> float:
    return max((meter.tariff.usual_eur_kw for meter in plant.peaks.values() if meter.tariff.tiers), default=0)

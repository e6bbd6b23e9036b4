"""What the room in a store risks when the forecast may be wrong. It steers a plan, and is not paid."""

from collections.abc import Mapping

import numpy as np

from model.plant.assembly import Plant
from model.signals import Array, Expr, Series, length
from model.solve.formulation import Formulation
from model.units.base import ELECTRICITY
from model.units.general.task import DailyJob

# An empty store counts as this share of the peak charge on what it can give for an hour.
PEAK_SHARE = 0.02
# Only enough to break a tie: free energy is stored now, since what is forecast for later may not come.
# For each kWh and hour, in usual prices.
LEAST_SHARE_PER_H = 2e-6
# A reserve that lacks an hour at a tier's threshold, for this many hours, counts as much as that tier.
RESERVE_H = 168
# A reserve against a shortage, for each kWh and hour that it lacks. In usual prices.
SHORTAGE_SHARE_PER_H = 0.1
# A load that is forecast may not come, and sun that is not may. So a plan uses what it has before it buys.
DISCOUNT_PER_H = 1e-4


def insurance_eur(plant: Plant, after: Mapping[str, Expr]) -> Expr:
    """What the room in the stores risks in one step. Under a peak charge, a plan so keeps them full."""
    risk_eur = tie_break_eur(plant, after)
    for name, storage in plant.storages.items():
        # The discount would have a store put off its wear, and so wait for the last of the sun.
        wear_eur_kwh = storage.wear_eur_mwh / 1000 / storage.stored_share
        risk_eur += DISCOUNT_PER_H * wear_eur_kwh * _room_kwh_h(plant, name, after)
    for name in plant.shaving:
        assert plant.grid
        storage = plant.storages[name]
        share_in_an_hour = min(storage.discharge_kw / storage.usable_kwh, 1)
        risk_eur += PEAK_SHARE * plant.grid.peak_eur_kw_h * share_in_an_hour * _room_kwh_h(plant, name, after)
    return risk_eur


def insured_eur(formulation: Formulation) -> Array:
    """For each state, by how much one more unit at a step's end lowers that step's risk."""
    plant = formulation.plant
    empty = dict.fromkeys(plant.states, 0.0)
    falls_eur = (insurance_eur(plant, empty) - insurance_eur(plant, empty | {x: 1.0}) for x in plant.states)
    return formulation.is_insured * np.fromiter(falls_eur, float)


def tie_break_eur(plant: Plant, after: Mapping[str, Expr]) -> Expr:
    """Of plans that cost the same, it prefers full stores and early jobs, each before the next."""
    owed_kwh_h = [_room_kwh_h(plant, name, after) for name in plant.storages]
    for name, job in plant.of_type(DailyJob).items():
        owed_kwh_h.append(-plant.step_h * job.power_kw * after[f"{name}_ahead_h"])
    weighted_kwh_h = sum(kwh_h / (1 + place / 10) for place, kwh_h in enumerate(owed_kwh_h))
    return LEAST_SHARE_PER_H * plant.usual_eur_kwh * weighted_kwh_h


def _room_kwh_h(plant: Plant, name: str, after: Mapping[str, Expr]) -> Expr:
    return plant.step_h * (plant.storages[name].usable_kwh - plant.stored_kwh(name, after))


def later_exports(formulation: Formulation, signals: Series) -> list[Array]:
    """The series `LATER_EXPORT`, if a plan has it. With it, a surplus is stored first and sold last."""
    grid = formulation.plant.grid
    if not (grid and formulation.puts_off_exports):
        return []
    selling = grid.selling_eur_kwh(signals)
    # Beyond the gap between the two prices, it would pay to buy and sell at once.
    most = np.maximum(grid.buying_eur_kwh(signals) - selling, 0) / 2
    return [np.clip(2 * (1 - formulation.discounts(length(signals))[:-1]) * selling, 0, most)]


def reserve_stores(plant: Plant, carrier: str) -> list[str]:
    stores = plant.storages.items()
    return [name for name, x in stores if x.carrier == carrier and x.discharge_kw and not x.is_drawn]


def reserved_carriers(plant: Plant) -> tuple[str, ...]:
    """Those whose stores could have to make up for a shortage, a limit or a tier."""
    return tuple(carrier for carrier in plant.balanced if reserve_stores(plant, carrier))


def reserve_eur_kwh(plant: Plant, carrier: str) -> float:
    """What a kWh that the reserve lacks risks in one step. It is more than trading would gain."""
    tier_eur_kw = _tier_eur_kw(plant) if carrier == ELECTRICITY else 0
    return plant.step_h * (tier_eur_kw / RESERVE_H or SHORTAGE_SHARE_PER_H * plant.usual_eur_kwh)


def _tier_eur_kw(plant: Plant) -> float:
    return max((meter.tariff.usual_eur_kw for meter in plant.peaks.values() if meter.tariff.tiers), default=0)

"""What is out of scale. Every size and price is judged against the plant's own, and none against a sum."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from model.signals import Array
from model.units.base import ELECTRICITY
from model.units.grid_connection import GridConnection
from model.units.heat_network import HeatNetwork
from sweep.planning.review.profile import Profile, number
from sweep.planning.review.read_back import MONTH_H, hours_text, leak_text

# Each limit lies between what real plants have, and what a slip of kW for MW or of % for a share gives.
# Ratios of sizes:
TINY = 100
SURPLUS = 30
TINY_MINIMUM = 1_000
# Ratios of prices. Coal may cost a seventh of gas, and a fee may be a hundredth of the price.
ENERGY_PRICES = 10
SALES = 25
FEES = 200
LEAST_WEAR = 2_000
# What a start, and a kW of a month's peak, cost in hours of running:
DEAREST_START_H = 200
DEAREST_PEAK_H = 7_200
# The hours in which a store is filled or emptied, and those in which a mass gains 1 K:
QUICKEST_H = 0.02
SLOWEST_H = 1_000
SLOWEST_BATTERY_H = 200
SLOWEST_KELVIN_H = 50
# It loses four fifths in a day.
LEAKIEST_PER_H = 0.067
LEAST_EFFICIENCY = 0.1
HIGHEST_COP = 15
HIGHEST_FROM_FUEL = 2.5
# From wind to lignite.
CO2_KG_MWH = 2, 2_000
# A reading is false if it is so many times all but the highest few hours. Prices have true spikes.
SPIKE = 15
PRICE_SPIKE = 50
SPIKE_H = 3


@dataclass(frozen=True)
class Mark:
    subject: str
    """What it is about. A sweep shows one mark for each."""
    clause: str


@dataclass(frozen=True)
class Carriers:
    """The units on each carrier."""

    profiles: list[Profile]

    def beside(self, profile: Profile, carrier: str) -> list[Profile]:
        return [
            x for x in self.profiles if x is not profile and (carrier in x.gives_kw or carrier in x.takes_kw)
        ]

    def supply_kw(self, profile: Profile, carrier: str) -> float:
        """The most that the others can give."""
        return sum(x.gives_kw[carrier].most for x in self.beside(profile, carrier) if carrier in x.gives_kw)

    def outlet_kw(self, profile: Profile, carrier: str) -> float:
        """The most that the others can take."""
        return sum(x.takes_kw[carrier].most for x in self.beside(profile, carrier) if carrier in x.takes_kw)

    def yardstick_kw(self, profile: Profile, carrier: str) -> float:
        """The demand, or else the smallest other unit, since a large rating often just means "enough"."""
        others = self.beside(profile, carrier)
        needs_kw = [x.takes_kw[carrier].size for x in others if x.role in ("demand", "mass")]
        if needs_kw and profile.role != "demand":
            return sum(needs_kw)
        sized = (x for x in others if x.role not in ("grid", "sink") and not x.paid_keys)
        return min((x.peaks_kw[carrier] for x in sized), default=0)


def marks(profiles: list[Profile], open_carriers: set[str]) -> Iterator[Mark]:
    """`open_carriers` need not balance, or have a unit whose flows are unknown."""
    carriers = Carriers(profiles)
    for profile in profiles:
        clauses = {
            "size": _size(profile, carriers, open_carriers),
            "gift": _gift(profile, carriers),
            "capacity": _capacity(profile, carriers),
            "losses": _losses(profile),
            "factor": _factor(profile, carriers),
            "shares": _other_units_of_measure(profile),
        }
        yield from (Mark(f"{profile.key} {kind}", clause) for kind, clause in clauses.items() if clause)
    yield from _prices(profiles)


def _size(profile: Profile, carriers: Carriers, open_carriers: set[str]) -> str | None:
    peaks_kw = profile.peaks_kw
    if profile.role == "demand":
        for carrier, need_kw in profile.takes_kw.items():
            if need_kw.most <= 0:
                given = number(-need_kw.least)
                return f"{profile.key} never draws {carrier}, and gives up to {given} kW. Check its sign"
            supply_kw = carriers.supply_kw(profile, carrier)
            allowance = SURPLUS if getattr(profile.unit, "unserved_eur_mwh", None) is not None else 1.001
            if carrier not in open_carriers and need_kw.most > allowance * supply_kw:
                return (
                    f"{profile.key} needs up to {number(need_kw.most)} kW of {carrier}, and all that feed it "
                    f"can give {number(supply_kw)} kW"
                )
    if profile.role == "source" and not profile.paid_keys:
        for carrier, given_kw in profile.gives_kw.items():
            outlet_kw = carriers.outlet_kw(profile, carrier)
            if (
                not given_kw.is_constant
                and carrier not in open_carriers
                and given_kw.most > SURPLUS * outlet_kw > 0
            ):
                return (
                    f"{profile.key} gives up to {number(given_kw.most)} kW of {carrier}, and all that draw "
                    f"it can take {number(outlet_kw)} kW. Check that its size is in kW"
                )
    # The sun and the seasons leave some units all but idle for weeks.
    flows_kw = *profile.gives_kw.values(), *profile.takes_kw.values()
    is_rated = profile.role in ("converter", "store", "grid") or any(x.is_constant for x in flows_kw)
    others_kw = {x: other_kw for x in peaks_kw if (other_kw := carriers.yardstick_kw(profile, x))}
    if is_rated and others_kw and all(TINY * peaks_kw[x] < others_kw[x] for x in others_kw):
        carrier = max(others_kw, key=lambda x: others_kw[x] / peaks_kw[x])
        return (
            f"{profile.key} moves at most {number(peaks_kw[carrier])} kW of {carrier}, where the plant moves "
            f"{number(others_kw[carrier])} kW. Check that both are in kW"
        )
    return None


def _gift(profile: Profile, carriers: Carriers) -> str | None:
    """A source that is free and always there has usually lost its series or its price."""
    if profile.role != "source" or profile.paid_keys or not hasattr(profile.unit, "price_eur_mwh"):
        return None
    for carrier, given_kw in profile.gives_kw.items():
        users = [x for x in carriers.beside(profile, carrier) if x.role != "store" and carrier in x.takes_kw]
        is_paid_later = all(x.role == "converter" and "price_eur_mwh" in x.prices_eur_mwh for x in users)
        if given_kw.is_constant and not is_paid_later:
            fix = f"If it is not free, set {profile.key}.price_eur_mwh"
            if carrier == ELECTRICITY:
                fix = f"For PV, write power_kw: {{series: pv_yield, scale: {given_kw.most:g}}}. {fix}"
            given = f"{number(given_kw.most)} kW of {carrier}"
            return f"{profile.key} gives {given} day and night, for nothing. {fix}"
    return None


def _capacity(profile: Profile, carriers: Carriers) -> str | None:
    if isinstance(unit := profile.unit, HeatNetwork):
        moved_kw = max(carriers.supply_kw(profile, unit.carrier), carriers.outlet_kw(profile, unit.carrier))
        if moved_kw and (hours := unit.capacity_kwh_per_k / moved_kw) > SLOWEST_KELVIN_H:
            return (
                f"{profile.key} takes {hours_text(hours)} to change by 1 K at full power. Check that "
                "capacity_gj_per_k is in GJ, of 278 kWh each"
            )
    if profile.role != "store":
        return None
    for carrier, own_kw in profile.peaks_kw.items():
        # Its own rating may just mean "enough".
        fast_kw = min(own_kw, max(carriers.supply_kw(profile, carrier), carriers.outlet_kw(profile, carrier)))
        usual_kw = min(own_kw, carriers.yardstick_kw(profile, carrier) or own_kw)
        slowest_h = SLOWEST_BATTERY_H if carrier == ELECTRICITY else SLOWEST_H
        is_huge = profile.capacity_kwh > slowest_h * fast_kw > 0
        if is_huge or profile.capacity_kwh < QUICKEST_H * usual_kw:
            flow_kw = fast_kw if is_huge else usual_kw
            return (
                f"{profile.key} holds {number(profile.capacity_kwh)} kWh, which is "
                f"{hours_text(profile.capacity_kwh / flow_kw)} at {number(flow_kw)} kW. Check that its "
                "sizes are in kWh and kW"
            )
    return None


def _losses(profile: Profile) -> str | None:
    if profile.role != "store" or (storage := profile.unit.storage()) is None:
        return None
    if (loss_per_h := profile.loss_per_h) > LEAKIEST_PER_H:
        fix = f". For {loss_per_h:g} % an hour, write loss_per_h: {loss_per_h / 100:g}"
        return f"{profile.key} {leak_text(loss_per_h)}{fix if hasattr(profile.unit, 'loss_per_h') else ''}"
    if storage.round_trip_efficiency < LEAST_EFFICIENCY:
        return (
            f"{profile.key} gives back {number(100 * storage.round_trip_efficiency)} % of what it is charged "
            "with. An efficiency is the share that is kept, such as 0.95"
        )
    return None


def _factor(profile: Profile, carriers: Carriers) -> str | None:
    if not profile.factors:
        return None
    drawn = getattr(profile.unit, "input", ELECTRICITY)
    is_fuel = drawn != ELECTRICITY and any(
        x.role == "source" and x.paid_keys for x in carriers.beside(profile, drawn)
    )
    key, largest = max(profile.factors.items(), key=lambda item: item[1].size)
    total = sum(max(factor.most, -factor.least) for factor in profile.factors.values())
    is_odd = largest.size > (HIGHEST_FROM_FUEL if is_fuel else HIGHEST_COP) or total < LEAST_EFFICIENCY
    if is_odd or (key == "cop" and 0 < largest.most < 1):
        return (
            f"{profile.key}.{key} gives {number(largest.size)} kW for each kW of {drawn}. Check that factor"
        )
    return None


def _other_units_of_measure(profile: Profile) -> str | None:
    stated = {key: value for key, value in vars(profile.unit).items() if isinstance(value, float)}
    if (co2_kg_mwh := stated.get("co2_kg_mwh")) and not CO2_KG_MWH[0] <= co2_kg_mwh <= CO2_KG_MWH[1]:
        return f"{profile.key} emits {number(co2_kg_mwh)} kg of CO₂ a MWh, where natural gas has 200"
    if 0 < TINY_MINIMUM * stated.get("min_kw", 0) < stated.get("power_kw", 0):
        return (
            f"{profile.key} runs down to {number(stated['min_kw'])} of its {number(stated['power_kw'])} kW. "
            "Check that min_kw is in kW, and no share"
        )
    return None


def _prices(profiles: list[Profile]) -> Iterator[Mark]:
    paid = sorted(
        (sum(x.prices_eur_mwh[key].size for key in x.paid_keys), f"{x.key}.{x.paid_keys[0]}")
        for x in profiles
        if x.paid_keys
    )
    if not paid:
        return
    for low, high in pairwise(paid):
        if high[0] > ENERGY_PRICES * low[0]:
            yield _apart(low, high)
    cheapest = paid[0]
    dearest = paid[-1]
    for profile in profiles:
        own = {key: (x.size, f"{profile.key}.{key}") for key, x in profile.prices_eur_mwh.items()}
        sale = own.get("price_eur_mwh" if profile.role == "sink" else "export_price_eur_mwh")
        if sale and SALES * sale[0] < cheapest[0]:
            yield _apart(sale, cheapest)
        if sale and sale[0] > SALES * dearest[0]:
            yield _apart(dearest, sale)
        for key, price in own.items():
            if key == "wear_eur_mwh" and price[0] > ENERGY_PRICES * dearest[0]:
                yield _apart(dearest, price)
            elif key == "unserved_eur_mwh" and ENERGY_PRICES * price[0] < dearest[0]:
                yield _apart(price, dearest)
            elif "_fee_" in key and (base := own.get("price_eur_mwh")):
                if max(base, price)[0] > FEES * min(base, price)[0]:
                    yield _apart(min(base, price), max(base, price))
            elif key == "wear_eur_mwh" and LEAST_WEAR * price[0] < cheapest[0]:
                yield _apart(price, cheapest)
        yield from _lump_sums(profile, dearest[0] / 1000)


def _apart(low: tuple[float, str], high: tuple[float, str]) -> Mark:
    return Mark(
        f"{low[1]} {high[1]}",
        f"{low[1]} comes to {number(low[0])} € a MWh, and {high[1]} to {number(high[0] / low[0])} times as "
        "much. Check the unit of both",
    )


def _lump_sums(profile: Profile, price_eur_kwh: float) -> Iterator[Mark]:
    start_eur = getattr(profile.unit, "start_cost_eur", 0)
    hour_eur = price_eur_kwh * max(profile.peaks_kw.values(), default=0)
    if profile.role != "other" and start_eur > DEAREST_START_H * hour_eur > 0:
        key = f"{profile.key}.start_cost_eur"
        yield Mark(key, f"{key} is as much as the energy of {hours_text(start_eur / hour_eur)} at full load")
    peak_eur_kw = MONTH_H * profile.unit.peak_eur_kw_h if isinstance(profile.unit, GridConnection) else 0
    if (hours := peak_eur_kw / price_eur_kwh) > DEAREST_PEAK_H:
        yield Mark(
            f"{profile.key} peak",
            f"{profile.key} pays as much for a kW of a month's peak as for {number(hours)} kWh. Check that "
            "the charge is for a kW",
        )


def spike_step(values: Array, step_h: float, *, is_price: bool) -> int | None:
    """The step of a reading that stands far above the rest."""
    sizes = np.abs(values)
    few = round(SPIKE_H / step_h)
    if np.count_nonzero(sizes) <= 4 * few:
        return None
    rest = np.partition(sizes, -few - 1)[-few - 1]
    return int(sizes.argmax()) if sizes.max() > (PRICE_SPIKE if is_price else SPIKE) * rest else None

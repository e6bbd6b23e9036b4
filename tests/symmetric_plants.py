"""Seeded plants with their data, and the changes to them that must not change the answer."""

from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
import yaml

ZONES = "Europe/Lisbon", "America/Denver", "Asia/Jakarta", "Australia/Adelaide"
DAYS = 1
DAYS_BEFORE = 11
DAYS_AFTER = 4
# Months of 31 days, in and before which none of the zones changes its clocks.
MONTHS = 1, 7, 8, 12
# What the ends of a key or a series say of its unit: the powers of money and of kW in it.
DIMENSIONS = {
    ("eur_mwh", "eur_kw"): (1, 0),
    ("eur",): (1, 1),
    ("kw", "kwh", "kw_per_h", "per_k"): (0, 1),
}
# The band of a building is mirrored in this temperature.
MIRROR_C = 21
CONTROLLERS = ["empc", "unit_commitment", "day_ahead", "rule", "idle"]
SETUPS = [
    # Operation on what was known. Only here do the futures of stochastic MPC differ.
    {
        "defaults": ["year", "_self_"],
        "forecast": {"price_known": "day_before", "error_days": 2},
        "stochastic": {"scenarios": 2},
        "anchor": {"days": 2},
        "axes": {"controller": [*CONTROLLERS, "stochastic"]},
    },
    # The defaults.
    {"axes": {"controller": CONTROLLERS}},
    # Perfect foresight from rest.
    {
        "anchor": {"kind": "plan", "refresh_h": 12, "days": 2},
        "horizon_h": 8,
        "axes": {"controller": CONTROLLERS},
    },
]


@dataclass(frozen=True)
class Site:
    units: dict
    series: dict
    """Hourly, on the local clock."""
    zone: str
    step_minutes: int
    setup: dict
    week: date = date(2023, 1, 17)
    never_reached: list = field(default_factory=list)
    """The limits that no flow can come near, as (unit, key)."""
    money_factor: float = 1
    """What its bills are, as multiples of those of the site that it was made from."""

    def variant(self, name):
        """Writes its files into the working folder, and gives the keys that choose them."""
        first = datetime.combine(self.week - timedelta(DAYS_BEFORE), datetime.min.time(), ZoneInfo(self.zone))
        hours = len(self.series["price_eur_mwh"])
        times = [(first + timedelta(hours=hour)).isoformat() for hour in range(hours)]
        pl.DataFrame({"time": times, **self.series}).write_csv(f"{name}.csv")
        Path(f"{name}.yaml").write_text(yaml.safe_dump(_plain(self.units), sort_keys=False))
        return {"plant": f"{name}.yaml", "data.file": f"{name}.csv", "week": str(self.week)}

    def words(self, variants):
        """A sweep of each controller over sites that were made from this one, by name."""
        grid = self.setup | {"variants": {name: site.variant(name) for name, site in variants.items()}}
        Path("sites.yaml").write_text(yaml.safe_dump(grid))
        keys = {"timezone": self.zone, "step_minutes": self.step_minutes, "days": DAYS, "reference_days": 2}
        return ["+grid=sites.yaml", *(f"{key}={value}" for key, value in keys.items())]


def _plain(node):
    if isinstance(node, dict):
        return {key: _plain(value) for key, value in node.items()}
    if isinstance(node, list):
        return [_plain(value) for value in node]
    return node.item() if isinstance(node, np.generic) else node


def random_site(seed):
    random = np.random.default_rng([seed, 6])
    kw = 10 ** random.uniform(0, 4)
    hours = np.arange(24 * (DAYS_BEFORE + DAYS + DAYS_AFTER))
    between = random.uniform

    def some(share=0.5, **options):
        return {key: value for key, value in options.items() if random.random() < share}

    def daily(mean, swing):
        return mean + swing * (
            np.sin(2 * np.pi * hours / 24 + between(0, 6)) + between(-0.5, 0.5, len(hours))
        )

    def scheduled(value, /, **entry):
        return {"value": value, "schedule": [entry]}

    def store(carrier):
        power_kw = between(0.3, 1) * kw
        sizes = {"capacity_kwh": 10 ** between(0, 1.7) * power_kw, "charge_kw": power_kw}
        sizes |= {"discharge_kw": between(0.7, 1.3) * power_kw}
        options = some(
            charge_efficiency=between(0.85, 0.98),
            loss_per_h=between(0.001, 0.01),
            wear_eur_mwh=between(1, 10),
            min_level=0.1,
        )
        return {"type": "store", "carrier": carrier, **sizes, **options}

    series = {
        "price_eur_mwh": daily(100, 70),
        "use_kw": daily(1, 0.5) * kw,
        "sun_kw": np.maximum(daily(0.2, 1.2), 0) * kw,
        "steam_kw": daily(1, 0.5) * kw,
        "outside_c": daily(8, 4),
    }
    grid = {"type": "grid_connection", "power_kw": 20 * kw, "export_price_eur_mwh": between(5, 25)}
    grid |= some(import_fee_eur_mwh=between(10, 90), export_kw=0)
    tiers = {"up_to_kw": [between(1, 3) * kw, 4 * kw, 30 * kw], "eur": [kw, 9 * kw, 30 * kw]}
    grid["peaks"] = some(0.2, demand={"eur_kw": between(3, 15)}) or some(0.15, capacity={"tiers": tiers})
    units = {"site": {"type": "demand", "carrier": "electricity", "power_kw": "use_kw"}, "grid": grid}
    never_reached = [("grid", "power_kw")]

    rooms = {"type": "heat_network", "demand_kw": 0, "surroundings_c": "outside_c", "tube_sigma_k": 0.5}
    rooms |= {"capacity_gj_per_k": between(0.005, 0.04) * kw, "loss_kw_per_k": 0.1 * kw, "max_c": 24}
    rooms["min_c"] = 20 if random.random() < 0.6 else scheduled(18, hours=[7, 19], value=20)
    pump = {"type": "converter", "input": "electricity", "outputs": {"heat": between(2.5, 4)}, "power_kw": kw}
    units |= {"rooms": rooms, "pump": pump | some(0.15, min_kw=0.3 * kw)}
    units |= some(0.2, chiller=pump | {"outputs": {"heat": -between(2.5, 4)}})

    away = {"days": "weekdays", "hours": [8, 17]}
    car = {"type": "store", "carrier": "electricity", "capacity_kwh": 10 * kw, "discharge_kw": 0}
    car |= {"charge_kw": scheduled(2 * kw, **away, value=0), "draw_kw": scheduled(0, **away, value=0.3 * kw)}
    car |= {"min_level": scheduled(0.1, hours=[8, 9], value=0.7), "charge_efficiency": 0.92}
    units |= some(
        sun={"type": "source", "carrier": "electricity", "power_kw": "sun_kw"},
        battery=store("electricity") | some(0.3, cycles_per_day=between(0.3, 1)),
    )
    units |= some(
        0.25,
        second=store("electricity"),
        car=car,
        washer={"type": "task", "carrier": "electricity", "power_kw": kw, "duration_h": 3},
    )
    if random.random() < 0.25:
        engine = {"type": "converter", "input": "gas", "outputs": {"electricity": 0.38, "steam": 0.45}}
        engine |= {"power_kw": 2 * kw} | some(min_kw=kw, start_cost_eur=0.02 * kw, min_up_h=2)
        units |= {
            "process": {"type": "demand", "carrier": "steam", "power_kw": "steam_kw"},
            "gas": {
                "type": "source",
                "carrier": "gas",
                "power_kw": 20 * kw,
                "price_eur_mwh": between(30, 60),
            },
            "boiler": {"type": "converter", "input": "gas", "outputs": {"steam": 0.9}, "power_kw": 10 * kw},
            "engine": engine,
            "tank": store("steam"),
        }
        never_reached += [("gas", "power_kw"), ("boiler", "power_kw")]
    if grid["peaks"]:
        # Under a peak charge, several units that are switched take a minute to prove.
        units["pump"] = pump
        if "washer" in units:
            units.pop("engine", None)
    zone = ZONES[seed % len(ZONES)]
    step_minutes = 30 if random.random() < 0.1 else 60
    return Site(units, series, zone, step_minutes, SETUPS[seed % len(SETUPS)], never_reached=never_reached)


def _converted(node, money, power, factor=1):
    if isinstance(node, list):
        return [_converted(value, money, power, factor) for value in node]
    if not isinstance(node, dict):
        return node if isinstance(node, str | bool) or factor == 1 else factor * node
    converted = {}
    for key, value in node.items():
        powers = next((x for ends, x in DIMENSIONS.items() if key.endswith(ends)), None)
        own = money ** powers[0] * power ** powers[1] if powers else 1
        converted[key] = _converted(value, money, power, factor if key in ("value", "schedule") else own)
    return converted


def _in_other_units(site, money, power):
    units, series = (_converted(part, money, power) for part in (site.units, site.series))
    return replace(site, units=units, series=series, money_factor=money * power)


def in_other_money(site, random):
    return _in_other_units(site, 10 ** random.uniform(-3, 5), 1)


def in_other_power(site, random):
    return _in_other_units(site, 1, 10 ** (random.choice([-1, 1]) * random.uniform(1, 3)))


def cooled(site, random):
    """The building's mirror image: it gains what it lost, and what heated it cools it."""

    def mirrored(limit_c):
        if not isinstance(limit_c, dict):
            return 2 * MIRROR_C - limit_c
        entries = [entry | {"value": mirrored(entry["value"])} for entry in limit_c["schedule"]]
        return {"value": mirrored(limit_c["value"]), "schedule": entries}

    rooms = site.units["rooms"]
    units = site.units | {
        "rooms": rooms | {"min_c": mirrored(rooms["max_c"]), "max_c": mirrored(rooms["min_c"])}
    }
    for name in units.keys() & {"pump", "chiller"}:
        units[name] = units[name] | {"outputs": {"heat": -units[name]["outputs"]["heat"]}}
    return replace(site, units=units, series=site.series | {"outside_c": mirrored(site.series["outside_c"])})


def with_wider_limits(site, random):
    units = _plain(site.units)
    for name, key in site.never_reached:
        units[name][key] *= 10 ** random.uniform(0.5, 3)
    if tariff := units["grid"]["peaks"].get("capacity"):
        tariff["tiers"]["up_to_kw"][-1] = float("inf")
    return replace(site, units=units)


def renamed(site, random):
    names = random.permutation(list(site.units))
    letters = random.permutation(list("abcdefghijklmnopqrstuvwxyz"))
    return replace(
        site, units={f"{x}_unit": site.units[name] for x, name in zip(letters, names, strict=False)}
    )


def weeks_later(site, random):
    """In another month and year. The month has as many days, of which a peak charge is a share."""
    middle = date(int(random.integers(2024, 2031)), int(random.choice(MONTHS)), 14)
    return replace(site, week=middle + timedelta((site.week - middle).days % 7))


SYMMETRIES = [in_other_money, in_other_power, cooled, with_wider_limits, renamed, weeks_later]

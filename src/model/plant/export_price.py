"""Exports earn the import price only on a market. Under a tariff, the plant has to say what they earn."""

import re
from collections import defaultdict

import numpy as np

from model.plant.connected import ConnectedParts
from model.signals import Series, length
from model.units.base import ELECTRICITY, View
from model.units.varying import Named, value_of

# No market keeps one price for so long.
LEAST_CONSTANT_H = 12
# A time-of-use tariff has no more levels in a week.
MOST_TARIFF_LEVELS = 6
WEEK_H = 168
# Words in a header that make it a customer's price. `gross` is also how Großhandel, wholesale, begins.
RETAIL_WORDS = re.compile(
    r"(?<![a-z])(total|retail|gross(?!handel)|brutto|tarif|[ie](nc|xc)l?\W*(vat|tax)|inkl|mwst|ttc|all\W?in\b"
    r"|arbeitspreis|endkunde|gesamtpreis|bezug|import|buy|purchase|unit\W?rate)"
)
# The total of a locational marginal price is still a market's.
MARKET_WORDS = re.compile(r"\b(lb?mp|wholesale)\b")


def check_stated_price(plant: ConnectedParts) -> None:
    """Refuses a price that is a number or a schedule, if exports would earn it too."""
    if plant.grid is None or not (feeders := _feeders(plant, {})):
        return
    if kind := _stated_kind(plant):
        raise ValueError(_refusal(plant, feeders, kind))


def check_read_price(plant: ConnectedParts, signals: Series, header: str) -> None:
    """The same where only the data show a tariff, or an export. `header` is that of the price's column."""
    if plant.grid is None or not (feeders := _feeders(plant, signals)):
        return
    kind = _stated_kind(plant)
    is_long = signals and length(signals) * plant.step_h >= LEAST_CONSTANT_H
    if not kind and is_long and not np.ptp(value_of(plant.grid.price_eur_mwh, signals)):
        kind = "a series that never changes"
    words = header.lower().replace("_", " ")
    if not kind and RETAIL_WORDS.search(words) and not MARKET_WORDS.search(words):
        kind = f"a customer's, by its header {header!r}"
    # A store alone may be trading on a made-up market.
    if not kind and set(feeders) - plant.storages.keys() and sells_at_few_prices(plant, signals):
        kind = "a series with a few levels, as a tariff has"
    if kind:
        raise ValueError(_refusal(plant, feeders, kind))


def sells_at_few_prices(plant: ConnectedParts, signals: Series) -> bool:
    """Whether exports earn an import price that looks like a time-of-use tariff, or like a made-up market."""
    if (
        plant.grid is None
        or not signals
        or not _feeders(plant, signals)
        or length(signals) < 2 * plant.day_steps
    ):
        return False
    hourly = value_of(plant.grid.price_eur_mwh, signals)[:: max(round(1 / plant.step_h), 1)]
    return len(np.unique(hourly[:WEEK_H])) <= MOST_TARIFF_LEVELS


def _stated_kind(plant: ConnectedParts) -> str:
    price = plant.grid and plant.grid.price_eur_mwh
    if isinstance(price, Named):
        return "a schedule" if price.schedule else ""
    return "a number"


def _feeders(plant: ConnectedParts, signals: Series) -> list[str]:
    """The units whose exports would earn the import price by default."""
    grid = plant.grid
    if grid is None or grid.export_price_eur_mwh is not None or not grid.export_limit_kw:
        return []
    return [x for x in plant.carriers[ELECTRICITY] if x != plant.grid_name and _feeds(plant, x, signals)]


def _feeds(plant: ConnectedParts, name: str, signals: Series) -> bool:
    unit = plant.units[name]
    if storage := plant.storages.get(name):
        return storage.discharge_kw > 0
    if "feeds" in plant.unit_flows[name][ELECTRICITY]:
        return getattr(unit, "power_kw", None) != 0
    # A meter's net load has the site's own generation in it.
    at_rest = View(name, defaultdict(float, signals))
    return bool(signals) and bool(np.max(unit.flows_kw(at_rest)[ELECTRICITY]) > 0)


def _refusal(plant: ConnectedParts, feeders: list[str], kind: str) -> str:
    key = f"plant.{plant.grid_name}"
    return (
        f"{' and '.join(feeders)} can feed the grid, and the price of {plant.grid_name} is {kind}. Exports "
        f"seldom earn that. Set {key}.export_price_eur_mwh to what they earn, even if that is 0 or the "
        f"same, or {key}.export_kw to 0"
    )

"""Plants that cannot be meant, refused with the key and the fix."""

import difflib
import re
from collections import Counter, defaultdict

import numpy as np
import scipy

from model.plant.connected import ConnectedParts
from model.plant.probe import load_points
from model.signals import Series, length
from model.units.base import ELECTRICITY, Unit, View
from model.units.general.converter import Converter
from model.units.lines import Lines
from model.units.varying import Named, value_of

NEGLIGIBLE_GAIN = 1e-6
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


def flow_column(unit: str, carrier: str) -> str:
    return f"{unit}_{'injection' if carrier == ELECTRICITY else carrier}_kw"


def check_plant(plant: ConnectedParts) -> None:
    _check_columns(plant)
    _check_cooling(plant)
    _check_carriers(plant)
    _check_buses(plant)
    if not plant.inputs:
        raise ValueError("no unit has an input, so there is nothing to control")
    check_read_price(plant, {}, "")
    if possible_loop(plant):
        # With every series at zero, only the factors that are numbers count.
        zeros = {name: np.zeros(1) for name in (*plant.required_signals, *plant.timetables)}
        with np.errstate(all="ignore"):
            check_conversions(plant, zeros)


def _check_columns(plant: ConnectedParts) -> None:
    own = [f"{name}_{x.name}" for name, unit in plant.units.items() for x in unit.variables()]
    own += plant.own_series_names
    flows = [flow_column(unit, carrier) for carrier, units in plant.carriers.items() for unit in units]
    # A unit may well call the input that is its flow by that flow's name.
    flows = [name for name in flows if name not in plant.inputs or flows.count(name) > 1]
    signals = plant.required_signals
    for name, count in Counter([*own, *flows, *signals, *plant.line_limits_kw]).items():
        if count > 1:
            raise ValueError(f"two columns would be named {name}: rename a unit, a carrier or a series")


def _check_cooling(plant: ConnectedParts) -> None:
    for name, unit in plant.of_type(Converter).items():
        for carrier in set(unit.cooled_carriers) - plant.holders.keys():
            raise ValueError(
                f"{name}.outputs.{carrier} must be greater than or equal to 0, since no heat_network holds "
                f"{carrier}. Only a thermal mass can be cooled"
            )


def _check_carriers(plant: ConnectedParts) -> None:
    faults = []
    cooled = {carrier for unit in plant.of_type(Converter).values() for carrier in unit.cooled_carriers}
    # Where a size of 0 has removed a unit, its fuel may well be left without a use.
    excused = {carrier for unit in plant.sizeless.values() for carrier in _named_carriers(unit, plant)}
    for carrier, names in plant.carriers.items():
        if carrier in excused:
            continue
        # A store gives back only what it was given.
        ends = {
            way for name in names if name not in plant.storages for way in plant.unit_flows[name][carrier]
        }
        if any(state.floor is not None for name in names for state in plant.units[name].states()):
            ends.add("draws")
        if carrier in cooled:
            ends.add("feeds")
        for missing, fix in (
            ("feeds", "a source or a converter"),
            ("draws", "a demand, a sink or a heat_network"),
        ):
            if missing not in ends:
                others = [other for other in plant.carriers if other != carrier]
                close = difflib.get_close_matches(carrier, others, n=1, cutoff=0.5)
                close = close or [other for other in others if other.lower() == carrier.lower()]
                hint = f"Did you mean {close[0]}? Otherwise add" if close else "Add"
                text = f"nothing {missing} the carrier {carrier} of {', '.join(names)}. {hint} {fix} for it"
                faults.append((len(names), text))
                break
    if faults:
        # The misspelt one of two names is likely the one that fewer units use.
        raise ValueError(min(faults)[1])


def _named_carriers(unit: Unit, plant: ConnectedParts) -> list[str]:
    """Those of a unit that has no equations, since it has no size. If it names none, it may be on any."""
    named = [getattr(unit, key) for key in ("carrier", "input", "output") if hasattr(unit, key)]
    return [*named, *getattr(unit, "outputs", ())] or list(plant.carriers)


def _check_buses(plant: ConnectedParts) -> None:
    for lines_name, lines in plant.of_type(Lines).items():
        if ELECTRICITY not in plant.carriers:
            raise ValueError(f"{lines_name} has no electricity to carry. Remove it")
        for name in plant.carriers[ELECTRICITY]:
            if (bus := plant.bus(name)) not in lines.buses:
                place = f"is on bus {bus!r}" if bus else "needs a bus"
                raise ValueError(f"{name} {place}; the buses are {', '.join(lines.buses)}")


def possible_loop(plant: ConnectedParts) -> list[str]:
    """The units that convert one carrier into another, if there are enough of them for a loop."""
    converting = [
        name
        for name, ways in plant.unit_flows.items()
        if {"feeds"} in ways.values() and {"draws"} in ways.values()
    ]
    return converting if len(converting) > 1 else []


def check_conversions(plant: ConnectedParts, signals: Series) -> None:
    """Refuses converters that, run together, give some carrier more than they draw and draw no other."""
    if not (converting := possible_loop(plant)):
        return
    steps = length(signals) if signals else 1
    carriers = list(plant.carriers)
    values = dict.fromkeys([*plant.carried, *plant.inputs], 0.0) | plant.series(signals)
    yields = np.zeros((steps, len(carriers), len(converting)))
    for column, name in enumerate(converting):
        for point in load_points(name, plant.units[name], values)[1:]:
            for carrier, flow_kw in plant.units[name].flows_kw(View(name, point)).items():
                yields[:, carriers.index(carrier), column] = flow_kw
    yields /= np.maximum(-yields.min(axis=1, keepdims=True), 1e-12)
    # The best factors of all times clear most plants at once.
    if not _gainful_loads(yields.max(axis=0)).any():
        return
    for factors in np.unique(yields, axis=0):
        if (loads := _gainful_loads(factors)).any():
            names = [name for name, load in zip(converting, loads, strict=True) if load]
            made = carriers[int((factors @ loads).argmax())]
            raise ValueError(
                f"{' and '.join(sorted(names))} form a loop that makes {made} from nothing. Lower a "
                "factor in their outputs, or give heat at different temperatures different carriers"
            )


def _gainful_loads(factors: np.ndarray) -> np.ndarray:
    best = scipy.optimize.linprog(
        -factors.sum(axis=0), A_ub=-factors, b_ub=np.zeros(len(factors)), bounds=(0, 1)
    )
    return np.where(-best.fun > NEGLIGIBLE_GAIN, best.x, 0)


def check_read_price(plant: ConnectedParts, signals: Series, header: str) -> None:
    """Refuses a price that is a number, a schedule or a tariff, if exports would earn it too.

    Only the signals can show a tariff, or a net load's export. `header` is that of the price's column.
    """
    if plant.grid is None or not (feeders := _feeders(plant, signals)):
        return
    price = plant.grid.price_eur_mwh
    is_long = signals and length(signals) * plant.step_h >= LEAST_CONSTANT_H
    words = header.lower().replace("_", " ")
    if not isinstance(price, Named):
        kind = "a number"
    elif price.schedule:
        kind = "a schedule"
    elif is_long and not np.ptp(value_of(price, signals)):
        kind = "a series that never changes"
    elif RETAIL_WORDS.search(words) and not MARKET_WORDS.search(words):
        kind = f"a customer's, by its header {header!r}"
    # A store alone may be trading on a made-up market.
    elif set(feeders) - plant.storages.keys() and sells_at_few_prices(plant, signals):
        kind = "a series with a few levels, as a tariff has"
    else:
        return
    key = f"plant.{plant.grid_name}"
    raise ValueError(
        f"{' and '.join(feeders)} can feed the grid, and the price of {plant.grid_name} is {kind}. Exports "
        f"seldom earn that. Set {key}.export_price_eur_mwh to what they earn, even if that is 0 or the "
        f"same, or {key}.export_kw to 0"
    )


def sells_at_few_prices(plant: ConnectedParts, signals: Series) -> bool:
    """Whether exports earn an import price that looks like a time-of-use tariff, or like a made-up market."""
    is_long = signals and length(signals) >= 2 * plant.day_steps
    if plant.grid is None or not is_long or not _feeders(plant, signals):
        return False
    hourly = value_of(plant.grid.price_eur_mwh, signals)[:: max(round(1 / plant.step_h), 1)]
    return len(np.unique(hourly[:WEEK_H])) <= MOST_TARIFF_LEVELS


def _feeders(plant: ConnectedParts, signals: Series) -> list[str]:
    """The units whose exports would earn the import price by default."""
    grid = plant.grid
    if grid is None or grid.markets or grid.export_price_eur_mwh is not None or not grid.export_limit_kw:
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

"""When each price of a run is known: as `forecast.price_known` says, or else as its data show."""

import re
from collections import defaultdict
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from model import Plant, messages
from model.conventions import parse_zone
from model.forecast.regression import block_steps
from model.parameters import near_miss
from model.plant.timetabling import clock_signals, known_series
from model.signals import CLOCK, SIGNAL_COLUMNS, Array, signal_name
from model.units.markets.gates import AuctionGate
from model.units.markets.products import RESULTS_AFTER_H, Product
from model.units.timetables.base import LocalTimes
from model.units.varying import Named, Varying
from sweep.config.run import PriceKnown, RunConfig
from sweep.data.inputs import Inputs, Reader
from sweep.data.reading.source import FileSeries
from sweep.data.reading.zones import seasonal_offsets
from sweep.data.signal import Signal
from sweep.data.spec import BUILTIN, DEFAULT_ZONE, FETCHED_PRICES, SignalSpec
from sweep.errors import InputError

DAY_AHEAD = Signal("day_ahead", "price", option="forecast.day_ahead")
PRICE = SIGNAL_COLUMNS["price"]
# The clock of Europe's coupled auction, whose prices `fetch` writes in UTC.
FETCHED_ZONE = "Europe/Berlin"
# Two files of one series may be rounded differently, by this share of its usual size.
ROUNDING_SHARE = 1e-3
BUILTIN_STEP_S = 900
MEANINGS: dict[PriceKnown, str] = {
    "day_before": "on the day before",
    "at_delivery": "when their interval begins",
    "after_delivery": "only when their interval has ended",
}


def declared_known(config: RunConfig) -> set[str]:
    return {SIGNAL_COLUMNS.get(name, name) for name in config.forecast.known}


def known_in_advance(config: RunConfig) -> set[str]:
    plants = dict.fromkeys([config.model_plant(), config.judged_plant(), config.simulated_plant()])
    return {name for plant in plants for name in known_series(plant, declared_known(config))}


def price_series(plant: Plant) -> list[str]:
    """The series that a plant takes for sums of money: prices, fees, and the costs of fuel and CO₂."""
    uses = [
        use
        for unit in plant.units.values()
        for key, use in unit.named_series().items()
        if "_eur" in key or use.quantity == "price"
    ]
    return [use.series for use in (*uses, plant.co2_eur_t) if isinstance(use, Named)]


def traded_prices(plant: Plant) -> dict[str, list[Product | None]]:
    """The prices of markets and reserves, each with its products. That of an imbalance or a call has None."""
    if not (trading := plant.trading):
        return {}
    uses: list[tuple[Varying, Product | None]] = [(trading.imbalance_eur_mwh, None)]
    uses += [(market.price_eur_mwh, market) for market in trading.markets.values()]
    for reserve in trading.reserves.values():
        uses += [(reserve.price_eur_mw_h, reserve), (reserve.activation_eur_mwh, None)]
    products = defaultdict(list)
    for price, product in uses:
        if isinstance(price, Named) and not price.schedule:
            products[price.series].append(product)
    return dict(products)


def _grid_price(config: RunConfig) -> str | None:
    """The series that day-ahead prices forecast: the grid's price, or else its export price."""
    grid = config.model_plant().grid
    prices = (grid.price_eur_mwh, grid.export_price_eur_mwh) if grid and not grid.markets else ()
    known = known_in_advance(config)
    return next((x.series for x in prices if isinstance(x, Named) and x.series not in known), None)


def _is_builtin(name: str, config: RunConfig) -> bool:
    spec = config.data.signal(signal_name(name))
    return name == PRICE and spec.file in (None, BUILTIN) and spec.constant is None


def _is_fetched(source: FileSeries) -> bool:
    return bool(re.fullmatch(rf"{FETCHED_PRICES}_.+_price\.csv", source.path.name))


def day_ahead_spec(config: RunConfig) -> SignalSpec | None:
    """Where the day-ahead prices come from, if the run reads any beside the price that it pays."""
    own = config.forecast.day_ahead
    if config.forecast.forecaster.is_the_truth or (name := _grid_price(config)) is None:
        return None
    paid = config.data.signal(signal_name(name))
    if not own.is_given:
        has_its_own = _is_builtin(name, config) and config.forecast.forecaster.learns_from_history
        return SignalSpec(file=BUILTIN, scale=paid.scale, year=paid.year) if has_its_own else None
    spec = config.data.inheriting(SignalSpec(**own.model_dump(exclude={"published_h"})))
    return spec if "scale" in own.model_fields_set else spec.model_copy(update={"scale": paid.scale})


def market_zone(reader: Reader, config: RunConfig) -> str:
    """The zone whose days the day-ahead prices are published for, and whose hour `published_h` is."""
    if "published_h" in config.forecast.day_ahead.model_fields_set:
        return config.timezone
    name = _grid_price(config)
    specs = {s: spec for s, spec in reader.specs(config, config.model_plant()).items() if s.column == name}
    if auction := day_ahead_spec(config):
        specs = {DAY_AHEAD: auction}
    for signal, spec in specs.items():
        # Read for the site, the market's summer time could pass for the winter time of a site further east.
        with suppress(InputError):
            if source := reader.source(signal, spec, config.model_copy(update={"timezone": DEFAULT_ZONE})):
                return FETCHED_ZONE if _is_fetched(source) else source.site_zone or config.timezone
    return config.timezone


def site_published_h(reader: Reader, config: RunConfig) -> float:
    """The site's hour by which a market, which may be elsewhere, has published tomorrow's prices."""
    published_h = config.forecast.day_ahead.published_h
    if config.forecast.forecaster.is_the_truth:
        return published_h
    site, market = (
        seasonal_offsets(x, config.week.year) for x in (config.timezone, market_zone(reader, config))
    )
    ahead_h = max(own - other for own, other in zip(site, market, strict=True)).total_seconds() / 3600
    return (published_h + ahead_h) % 24 if ahead_h else published_h


def published_until(clock_h: Array, published_h: float) -> NDArray[np.int64]:
    """For each step, the first whose price is not yet published. `clock_h` counts from any midnight."""
    reached_h = np.maximum.accumulate(clock_h)
    return np.searchsorted(reached_h, 24 * ((reached_h - published_h) // 24 + 2))


class PriceKnowledge:
    """Settles when each price is known, on the run's own window. It then holds for the days before too."""

    def __init__(self, reader: Reader, config: RunConfig, inputs: Inputs) -> None:
        self._reader = reader
        self._config = config
        self._grid_price = _grid_price(config)
        self.constant: set[str] = set()
        """The prices that never change, and so are known."""
        self._when: dict[str, PriceKnown] = {}
        self._is_auction_paid = False
        self._traded: dict[str, list[Product | None]] = {}
        if config.forecast.forecaster.is_the_truth:
            return
        self._zone = market_zone(reader, config)
        self._is_auction_paid = bool(self._grid_price) and _are_alike(
            inputs.series.get(DAY_AHEAD.column), inputs.series[str(self._grid_price)]
        )
        names = {PRICE, *price_series(config.model_plant()), *price_series(config.judged_plant())}
        prices = [signal for signal in inputs.signals if signal.column in names]
        stated = self._stated([signal.column for signal in prices])
        known = known_in_advance(config)
        traded = traded_prices(config.model_plant())
        for name in (
            sorted(traded.keys() & stated.keys()) if isinstance(config.forecast.price_known, dict) else ()
        ):
            raise InputError(
                f"forecast.price_known.{name}: its market's keys say when it is known. Remove this."
            )
        for signal in (signal for signal in prices if signal.column not in known):
            name = signal.column
            if config.data.signal(signal.name).constant is not None:
                self.constant.add(name)
            elif name in traded:
                self._traded[name] = traded[name]
            elif name in stated:
                self._when[name] = stated[name]
            elif when := self._shown(signal, inputs):
                self._when[name] = when
                inputs.origins[signal.name].assumptions.append(
                    f"its prices are known {MEANINGS[when]}. If not, set forecast.price_known"
                )
            elif not np.ptp(inputs.series[name]):
                self.constant.add(name)
            elif not config.forecast.forecaster.starts_from_the_truth:
                raise InputError(_refusal(signal, inputs, is_the_only_price=len(prices) == 1))

    def _stated(self, names: list[str]) -> dict[str, PriceKnown]:
        given = self._config.forecast.price_known
        if not isinstance(given, dict):
            return dict.fromkeys(names, given) if given else {}
        stated = {SIGNAL_COLUMNS.get(name, name): when for name, when in given.items()}
        for name in sorted(stated.keys() - names):
            hint = near_miss(name, names) if names else "It reads none."
            raise InputError(f"forecast.price_known: the plant reads no price {name}. {hint}")
        return stated

    def _shown(self, signal: Signal, inputs: Inputs) -> PriceKnown | None:
        config = self._config
        source = self._reader.source(signal, config.data.signal(signal.name), config)
        is_day_ahead = source and (source.is_day_ahead or _is_fetched(source))
        auction = inputs.series.get(DAY_AHEAD.column)
        if is_day_ahead or _are_alike(auction, inputs.series[signal.column]):
            return "day_before"
        # The built-in price is an intraday index.
        if _is_builtin(signal.column, config) or (auction is not None and signal.column == self._grid_price):
            return "after_delivery"
        return None

    @property
    def auction_name(self) -> str | None:
        """The name under which the day-ahead prices are published beside the grid's price, if they are."""
        name = self._grid_price
        # A price that is said to be known later must not be given away as its own forecast.
        is_told = name in self._when and self._when[name] != "day_before" and not self._is_auction_paid
        return messages.DAY_AHEAD.format(name) if is_told and day_ahead_spec(self._config) else None

    def known_until(self, inputs: Inputs, origin: int) -> dict[str, NDArray[np.int64]]:
        """For each price and each of these steps, the first whose price is not known then.

        The run begins with the step `origin`.
        """
        steps = np.arange(len(inputs.steps_s))
        found = {}
        auction: dict[str, PriceKnown] = {self.auction_name: "day_before"} if self.auction_name else {}
        for name, when in (self._when | auction).items():
            if when == "day_before":
                found[name] = self._published_until(inputs)
            elif when == "at_delivery":
                found[name] = steps + 1
            else:
                found[name] = np.searchsorted(self._ended_at(name, inputs), steps, "right")
        for name, products in self._traded.items():
            found[name] = np.min([self._traded_until(name, each, inputs) for each in products], axis=0)
            # The first command fixes what had its gate before the run, so it must not see those prices.
            found[name][: origin + 1] = np.minimum(found[name][: origin + 1], origin)
        return found

    def _traded_until(self, name: str, product: Product | None, inputs: Inputs) -> NDArray[np.int64]:
        """An auction's prices are known soon after its gate, and all others after their delivery."""
        times = LocalTimes(inputs.steps_s, self._config.step_s, parse_zone(self._config.timezone))
        if product and isinstance(product.gate, AuctionGate):
            return published_until(clock_signals(times)[CLOCK], product.gate.gate_h + RESULTS_AFTER_H)
        steps = np.arange(len(inputs.steps_s))
        ended_at = self._ended_at(name, inputs)
        if product:
            edges = np.append(np.flatnonzero(product.begins.on(times, {})), len(steps))
            ended_at = np.maximum(ended_at, edges[edges.searchsorted(steps, "right")])
        return np.searchsorted(ended_at, steps, "right")

    def _published_until(self, inputs: Inputs) -> NDArray[np.int64]:
        times = LocalTimes(inputs.steps_s, self._config.step_s, parse_zone(self._zone))
        return published_until(clock_signals(times)[CLOCK], self._config.forecast.day_ahead.published_h)

    def _ended_at(self, name: str, inputs: Inputs) -> NDArray[np.int64]:
        """For each step, the step at whose start the interval of its price is over."""
        step_s = self._config.step_s
        steps = np.arange(len(inputs.steps_s))
        if name not in inputs.waits:
            ends_s = -(-(inputs.steps_s + step_s) // BUILTIN_STEP_S) * BUILTIN_STEP_S
            return steps - (inputs.steps_s - ends_s) // step_s
        # A table may repeat an hour's price in each of its rows.
        held = block_steps(inputs.series[name], 3600 // step_s)
        return np.maximum.accumulate(np.maximum(steps + inputs.waits[name], (steps // held + 1) * held))


def _are_alike(auction: Array | None, paid: Array) -> bool:
    return auction is not None and np.allclose(auction, paid, 0, ROUNDING_SHARE * np.abs(paid).mean())


def _refusal(signal: Signal, inputs: Inputs, *, is_the_only_price: bool) -> str:
    origin = inputs.origins[signal.name]
    key = "forecast.price_known" if is_the_only_price else f"forecast.price_known.{signal.name}"
    return (
        f"{origin.source}: nothing says when the prices in the column {origin.column!r} are known, and what "
        f"a controller can save depends on that. Set {key} to day_before for a day-ahead price, "
        "at_delivery for one that is seen when its interval begins, or after_delivery for an index or an "
        f"imbalance price. For a fixed tariff, set forecast.known=[{signal.name}]."
    )

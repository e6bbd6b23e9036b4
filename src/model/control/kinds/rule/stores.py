"""A plant's stores and thermal masses under the rule: which trade, by which prices, and what they offer."""

from typing import Any

import numpy as np

from model.carryover.energy import MOST_DAYS
from model.carryover.replacement import Replacement
from model.control.kinds.rule.settings import RuleSettings, keeps_reserve
from model.control.kinds.rule.traders import Prices, Trader
from model.control.kinds.rule.worth import Reservoir, StoreHour
from model.control.merit.dispatch import Dispatch
from model.control.merit.ladder import mirrored
from model.control.merit.market import Market, Quote
from model.plant.assembly import Plant
from model.plant.coarse import means
from model.plant.start import cooled_states
from model.signals import Series, length
from model.simulation.steering import Values
from model.units.base import ELECTRICITY, View, clip
from model.units.markets.products import DOWN, UP

PRICING_EVERY_H = 6


class Stores:
    def __init__(
        self, plant: Plant, settings: RuleSettings, dispatch: Dispatch, memory: dict[str, Any]
    ) -> None:
        self._plant = plant
        self._settings = settings
        self._dispatch = dispatch
        self._daily_worth: dict[str, list[float]] = memory.setdefault("daily_worth", {})
        self._cooled: set[str] = set()
        """The thermal masses that trade cold, which is the mirror image of heat."""
        steady = (carrier for carrier in plant.holders if plant.held_state(carrier) not in plant.limited)
        swings = {carrier: self._swing(carrier, is_tight=False) for carrier in steady}
        self._swings = {carrier: swing for carrier, swing in swings.items() if swing[0] < swing[1]}
        self._traders = {name: self._store_trader(name) for name in plant.storages}
        self.carriers = {name: storage.carrier for name, storage in plant.storages.items()}
        """By the units that trade."""
        self.carriers |= {plant.holders[carrier]: carrier for carrier in self._swings}

    def set_points(self, values: Values) -> dict[str, float]:
        """The set point of each network that swings. Within the swing, its thermostat asks for no change."""
        held_state = self._plant.held_state
        return {carrier: clip(values[held_state(carrier)], *swing) for carrier, swing in self._swings.items()}

    def quotes(self, values: Values, hour: int) -> dict[str, Quote]:
        """Each store's offer for the step at hand. `hour` counts from the last pricing."""
        plant = self._plant
        quotes = {}
        for name, carrier in self.carriers.items():
            if name in plant.storages:
                level_kwh = plant.stored_kwh(name, values)
                least_kw, most_kw, duties = self._dispatch.trading_range_kw(name, values)
            else:
                lowest, highest = self._swings[carrier]
                capacity_kwh = self._traders[name].store.capacity_kwh
                empty = highest if name in self._cooled else lowest
                level_kwh = abs(self.set_points(values)[carrier] - empty) / (highest - lowest) * capacity_kwh
                # Like the thermostat, it closes in on either end in the response time, and so stays inside.
                least_kw = (level_kwh - capacity_kwh) / self._dispatch.closing_h
                most_kw = level_kwh / self._dispatch.closing_h
                duties = []
            slices = self._traders[name].slices(
                name, hour, level_kwh, self._dispatch.hold_h, least_kw, most_kw
            )
            if name in self._cooled:
                quotes[name] = Quote(carrier, -most_kw, mirrored(slices))
            else:
                quotes[name] = Quote(carrier, least_kw, [*slices, *duties])
        return quotes

    def price(
        self, outlook: list[Market], signals: Series, values: Values, *, is_new_day: bool, is_repeated: bool
    ) -> None:
        """Sets each store's prices. `outlook` has a market for each hour of the forecast `signals`.

        A pricing `is_repeated` after the rule was loaded, and its day's worth is then remembered already.
        """
        plant = self._plant
        turnover_h = Replacement(plant, signals).turnover_h()
        cooled = cooled_states(plant, signals)
        self._cooled = {
            name for carrier, name in plant.holders.items() if plant.held_state(carrier) in cooled
        }
        ladders = {
            carrier: [market.ladder_for_a_store(carrier) for market in outlook]
            for carrier in set(self.carriers.values())
        }
        prices = {
            name: Prices([x.mirrored() if name in self._cooled else x for x in ladders[carrier]])
            for name, carrier in self.carriers.items()
        }
        for carrier in self._swings:
            self._swings[carrier] = self._swing(carrier, is_tight=prices[plant.holders[carrier]].is_tight)
            self._traders[plant.holders[carrier]] = self._mass_trader(carrier, values)
        for name, own_prices in prices.items():
            trader = self._traders[name]
            daily_worth = self._daily_worth.setdefault(name + " cold" * (name in self._cooled), [])
            if (is_new_day and not is_repeated) or not daily_worth:
                typical_eur_kwh = float(np.median(own_prices.displaced_eur_kwh))
                daily_worth[:] = [*daily_worth[-MOST_DAYS:], trader.store.gain_of_releasing(typical_eur_kwh)]
            if self._settings.thresholds == "level" or name not in plant.storages:
                trader.price_by_level(
                    own_prices,
                    daily_worth,
                    turnover_h[name],
                    PRICING_EVERY_H,
                    self._hours_of(name, signals),
                    stays_full=name in plant.shaving,
                )
            elif is_new_day:
                trader.price_by_thresholds(own_prices, *self._quantiles(name, own_prices, signals))

    def _hours_of(self, name: str, signals: Series) -> list[StoreHour] | None:
        """What changes for a store from hour to hour, if anything does."""
        plant = self._plant
        if name not in plant.storages:
            return None
        reserves = plant.reserves if plant.reserves and name in plant.reserves.by_unit else None
        if not (reserves or plant.units[name].named_series() or plant.storages[name].is_drawn):
            return None
        storage = plant.storages[name]
        level = f"{name}_{storage.state}"
        hourly = means(signals, plant.day_steps // 24)
        series = plant.series(hourly)
        floor_kwh = plant.stored_kwh(name, {level: plant.band(level, series)[0]})
        charge_kw, discharge_kw, draw_kw = plant.units[name].reach_kw(View(name, series))
        if reserves:
            up_kw, up_kwh = reserves.kept_free(name, UP, series)
            charge_kw = np.maximum(charge_kw - reserves.kept_free(name, DOWN, series)[0], 0)
            discharge_kw = np.maximum(discharge_kw - up_kw, 0)
            floor_kwh = floor_kwh + up_kwh * storage.stored_share / storage.round_trip_efficiency
        columns = charge_kw, discharge_kw, draw_kw, floor_kwh, np.zeros(length(hourly))
        return [StoreHour(*row[:-1]) for row in np.column_stack(np.broadcast_arrays(*columns)).tolist()]

    def _swing(self, carrier: str, *, is_tight: bool) -> tuple[float, float]:
        """The temperatures between which a network serves as a store. If supply is tight, it is kept full."""
        state = self._plant.states[self._plant.held_state(carrier)]
        middle = self._dispatch.set_point(carrier)
        reach = self._settings.swing_share * min(middle - state.lower, state.upper - middle)
        is_cooled = self._plant.holders[carrier] in self._cooled
        if is_tight and is_cooled and middle - reach > state.lower:
            return state.lower, middle - reach
        if is_tight and not is_cooled and middle + reach < state.upper:
            return middle + reach, state.upper
        return middle - reach, middle + reach

    def _mass_trader(self, carrier: str, values: Values) -> Trader:
        lowest, highest = self._swings[carrier]
        capacity_kwh = (highest - lowest) * self._plant.held_kwh(carrier, values)
        # Its rate falls from all of its swing in a response time to nothing.
        mean_kw = capacity_kwh / self._dispatch.response_h / 2
        return Trader(Reservoir(capacity_kwh, mean_kw, mean_kw, self._dispatch.duty_eur_kwh), 0)

    def _store_trader(self, name: str) -> Trader:
        plant = self._plant
        storage = self._plant.storages[name]
        charge_efficiency = storage.stored_share
        store = Reservoir(
            storage.usable_kwh,
            storage.charge_kw,
            storage.discharge_kw,
            self._dispatch.duty_eur_kwh,
            charge_efficiency,
            storage.round_trip_efficiency / charge_efficiency,
            storage.wear_eur_mwh / 1000,
            storage.loss_per_h,
        )
        for_need = self._settings.reserve_share * keeps_reserve(plant, storage.carrier)
        for_peaks = self._settings.peak_reserve_share * (name in plant.shaving)
        state = plant.states[f"{name}_{storage.state}"]
        daily_kwh = None
        if storage.cycles_per_day is not None:
            daily_kwh = storage.cycles_per_day * storage.usable_kwh / (state.upper - state.lower)
        return Trader(store, max(for_need, for_peaks), daily_kwh)

    def _quantiles(self, name: str, prices: Prices, signals: Series) -> tuple[float, float]:
        """The bid and the ask for a day. Without a spread that pays, a store only buffers what is free."""
        grid = self._plant.grid
        store = self._traders[name].store
        carrier = self.carriers[name]

        def pays(bought_eur_kwh: float, sold_eur_kwh: float) -> bool:
            return store.gain_of_releasing(sold_eur_kwh) > store.cost_of_storing(bought_eur_kwh)

        if grid is None or not self._plant.follows_grid(carrier):
            return prices.least_eur_kwh, 2 * prices.least_eur_kwh
        day_eur_kwh = grid.buying_eur_kwh(signals) if carrier == ELECTRICITY else prices.displaced_eur_kwh
        quantiles = [self._settings.cheap_quantile, self._settings.dear_quantile]
        cheap, dear = np.quantile(day_eur_kwh, quantiles).tolist()
        bid, ask = (cheap, dear) if pays(cheap, dear) else (0.0, prices.reserve_eur_kwh)
        if carrier == ELECTRICITY:
            # A battery also stores what would be exported for less than an import costs.
            selling = np.max(grid.selling_eur_kwh(signals))
            buying = np.min(day_eur_kwh)
            if pays(selling, buying):
                bid = max(bid, selling)
                ask = min(ask, buying)
        return bid, ask

"""The rule in the closed loop: it prices its stores a few times a day, and clears a market at each step."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from model.carryover.energy import MOST_DAYS
from model.carryover.replacement import Replacement
from model.control.anchor import Anchor
from model.control.decision import Decision
from model.control.rule.dispatch import Dispatch
from model.control.rule.market import Market, Quote
from model.control.rule.shaver import Shaver
from model.control.rule.standby import Standby, slow_units
from model.control.rule.traders import Prices, Trader
from model.control.rule.worth import Reservoir
from model.forecasts.simple import Forecast
from model.plant.assembly import Plant
from model.plant.balancing import Values, apply
from model.plant.billing import Billing
from model.plant.coarse import means
from model.plant.start import at_rest
from model.settings import RuleSettings
from model.signals import Series, length
from model.units.base import ELECTRICITY, View, clip

PRICING_EVERY_H = 6


class IdleStores:
    def __init__(self, plant: Plant, forecast: Forecast, settings: RuleSettings) -> None:
        self._plant, self._dispatch = plant, Dispatch(plant, forecast, settings)

    def decide(self, step: int, measured: Mapping[str, float], anchor: Anchor | None) -> Decision:
        plant, values = self._plant, self._dispatch.measured_values(step, measured)
        for name, storage in plant.storages.items():
            apply(plant, name, storage.carrier, plant.units[name].exchange(View(name, values), 0.0), values)
        self._dispatch.complete(values, plant.units, {})
        return Decision({name: values[name] for name in plant.inputs}, "rule")


class Rule:
    def __init__(
        self,
        plant: Plant,
        forecast: Forecast,
        settings: RuleSettings,
        billing: Billing,
        memory: dict[str, Any],
    ) -> None:
        """`memory` lasts through checkpoints, which fall on steps at which the stores are priced."""
        self._plant, self._forecast, self._settings, self._billing = plant, forecast, settings, billing
        self._dispatch, self._hour_steps = Dispatch(plant, forecast, settings), plant.day_steps // 24
        self._daily_worth: dict[str, list[float]] = memory.setdefault("daily_worth", {})
        self._shaver = Shaver(plant, settings, memory)
        self._swings = {carrier: swing for carrier in plant.holders if (swing := self._swing(carrier))}
        self._traders: dict[str, Trader] = {}
        self._slow_units = [
            (carrier, name)
            for carrier, names in self._dispatch.leads.units.items()
            for name in slow_units(plant, carrier)
            if name in names
        ]
        self._standbys: dict[str, Standby] = {}
        self._priced_step = 0

    def _swing(self, carrier: str, *, is_tight: bool = False) -> tuple[float, float] | None:
        """The temperatures between which a network serves as a store. If supply is tight, it is kept warm."""
        state, middle = self._plant.states[self._plant.held_state(carrier)], self._dispatch.set_point(carrier)
        reach = self._settings.swing_share * min(middle - state.lower, state.upper - middle)
        if reach <= 0:
            return None
        if is_tight and middle + reach < state.upper:
            return middle + reach, state.upper
        return middle - reach, middle + reach

    def decide(self, step: int, measured: Mapping[str, float], anchor: Anchor | None) -> Decision:
        plant, values = self._plant, self._dispatch.measured_values(step, measured)
        if step % (PRICING_EVERY_H * self._hour_steps) == 0 and (
            plant.storages or self._swings or plant.peak_name or self._slow_units
        ):
            self._price(step, values)
        set_points = {c: clip(values[plant.held_state(c)], *swing) for c, swing in self._swings.items()}
        hour, import_limit_kw = (step - self._priced_step) // self._hour_steps, math.inf
        if plant.peak_name:
            now = Market(plant, self._dispatch.leads, values, is_outlook=True)
            now.clear()
            import_limit_kw = self._shaver.limit_kw(self._paid_kw(step, values), now.import_kw, hour, values)
            self._shaver.measure(now.import_kw, values)
        market = self._dispatch.market(values, set_points, import_limit_kw=import_limit_kw)
        self._add_quotes(market, values, set_points, hour)
        for name, standby in self._standbys.items():
            market.keep_at_least(name, standby.least_share(hour, values))
        market.clear()
        return Decision({name: values[name] for name in plant.inputs}, "rule")

    def _paid_kw(self, step: int, values: Values) -> float:
        """The peak that the month has already paid for."""
        return float(values[str(self._plant.peak_name)] * self._billing.signals["month_goes_on"][step])

    def _add_quotes(self, market: Market, values: Values, set_points: dict[str, float], hour: int) -> None:
        plant = self._plant
        for name, storage in plant.storages.items():
            level_kwh = plant.stored_kwh(name, values)
            least_kw, most_kw = self._dispatch.reach_kw(name, values)
            slices = self._traders[name].slices(name, hour, level_kwh, plant.step_h, least_kw, most_kw)
            market.add_quote(name, Quote(storage.carrier, least_kw, slices))
        for carrier, (lowest, highest) in self._swings.items():
            name, response_h = plant.holders[carrier], self._dispatch.response_h
            capacity_kwh = self._traders[name].store.capacity_kwh
            level_kwh = (set_points[carrier] - lowest) / (highest - lowest) * capacity_kwh
            # Like the thermostat, it closes in on either end within the response time, and so stays inside.
            least_kw, most_kw = (level_kwh - capacity_kwh) / response_h, level_kwh / response_h
            slices = self._traders[name].slices(name, hour, level_kwh, plant.step_h, least_kw, most_kw)
            market.add_quote(name, Quote(carrier, least_kw, slices))

    def _price(self, step: int, values: Values) -> None:
        """Prices each store for the next hours, from the forecast of a day."""
        plant, self._priced_step = self._plant, step
        signals = self._forecast.issue(step, min(plant.day_steps, length(self._billing.signals) - step))
        markets = self._outlook(step, signals, values)
        for carrier, name in self._slow_units:
            ladders = [market.ladder_for_a_store(carrier) for market in markets]
            self._standbys[name] = Standby(plant, carrier, name, ladders)
        turnover_h = Replacement(plant, signals).turnover_h()
        carriers = {name: storage.carrier for name, storage in plant.storages.items()}
        carriers |= {plant.holders[carrier]: carrier for carrier in self._swings}
        prices = {
            c: Prices([market.ladder_for_a_store(c) for market in markets]) for c in set(carriers.values())
        }
        for carrier in self._swings:
            if swing := self._swing(carrier, is_tight=prices[carrier].is_tight):
                self._swings[carrier] = swing
        for name, carrier in carriers.items():
            if name not in self._traders or name not in plant.storages:
                self._traders[name] = self._trader(name, carrier, values)
            trader, daily_worth = self._traders[name], self._daily_worth.setdefault(name, [])
            is_new_day = step % plant.day_steps == 0
            if is_new_day:
                worth_eur_kwh = trader.store.gain_of_releasing(
                    float(np.median(prices[carrier].displaced_eur_kwh))
                )
                daily_worth[:] = [*daily_worth[-MOST_DAYS:], worth_eur_kwh]
            if self._settings.thresholds == "level" or name not in plant.storages:
                stays_full = name in plant.shaving
                hours = turnover_h[name], PRICING_EVERY_H
                trader.price_by_level(prices[carrier], daily_worth, *hours, stays_full=stays_full)
            elif is_new_day:
                trader.price_by_thresholds(prices[carrier], *self._quantiles(name, prices[carrier], signals))

    def _outlook(self, step: int, signals: Series, values: Values) -> list[Market]:
        """For each hour ahead, the market with all stores idle and all networks at their set points."""
        plant = self._plant
        hourly = {name: x.tolist() for name, x in plant.series(means(signals, self._hour_steps)).items()}
        rest = at_rest(plant) | dict.fromkeys(plant.inputs, 0.0)
        hours = [
            rest | {name: x[hour] for name, x in hourly.items()}
            for hour in range(-(-length(signals) // self._hour_steps))
        ]

        def cleared(import_limit_kw: float) -> list[Market]:
            markets = [
                Market(plant, self._dispatch.leads, hour, import_limit_kw=import_limit_kw, is_outlook=True)
                for hour in hours
            ]
            for market in markets:
                market.clear()
            return markets

        markets = cleared(math.inf)
        if not plant.peak_name:
            return markets
        self._shaver.expect([market.import_kw for market in markets], values)
        return cleared(self._shaver.limit_kw(self._paid_kw(step, values), -math.inf, 0, values))

    def _trader(self, name: str, carrier: str, values: Values) -> Trader:
        plant, settings = self._plant, self._settings
        if (storage := plant.storages.get(name)) is None:
            lowest, highest = self._swings[carrier]
            capacity_kwh = (highest - lowest) * plant.held_kwh(carrier, values)
            # Its rate falls from all of its swing in a response time to nothing.
            mean_kw = capacity_kwh / self._dispatch.response_h / 2
            return Trader(Reservoir(capacity_kwh, mean_kw, mean_kw), 0)
        charge_efficiency = storage.charge_efficiency or math.sqrt(storage.round_trip_efficiency)
        store = Reservoir(
            storage.usable_kwh,
            storage.charge_kw,
            storage.discharge_kw,
            charge_efficiency,
            storage.round_trip_efficiency / charge_efficiency,
            storage.wear_eur_mwh / 1000,
            storage.loss_per_h,
        )
        is_exposed = plant.follows_grid(carrier) or bool(slow_units(plant, carrier))
        for_need = settings.reserve_share * (carrier in plant.unbacked and is_exposed)
        return Trader(store, max(for_need, settings.peak_reserve_share * (name in plant.shaving)))

    def _quantiles(self, name: str, prices: Prices, signals: Series) -> tuple[float, float]:
        """The bid and the ask for a day. Without a spread that pays, a store only buffers what is free."""
        grid, store, settings = self._plant.grid, self._traders[name].store, self._settings
        carrier = self._plant.storages[name].carrier

        def pays(bought_eur_kwh: float, sold_eur_kwh: float) -> bool:
            return store.gain_of_releasing(sold_eur_kwh) > store.cost_of_storing(bought_eur_kwh)

        if not self._plant.follows_grid(carrier) or grid is None:
            return prices.least_eur_kwh, 2 * prices.least_eur_kwh
        day_eur_kwh = grid.buying_eur_kwh(signals) if carrier == ELECTRICITY else prices.displaced_eur_kwh
        cheap, dear = np.quantile(day_eur_kwh, [settings.cheap_quantile, settings.dear_quantile]).tolist()
        bid, ask = (cheap, dear) if pays(cheap, dear) else (0.0, prices.reserve_eur_kwh)
        if carrier == ELECTRICITY:
            # A battery also stores what would be exported for less than an import costs.
            selling, buying = np.max(grid.selling_eur_kwh(signals)), np.min(day_eur_kwh)
            if pays(selling, buying):
                bid, ask = max(bid, selling), min(ask, buying)
        return bid, ask

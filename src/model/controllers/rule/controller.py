"""The rule in the closed loop: it prices its stores a few times a day, and clears a market at each step."""

import math
from collections.abc import Mapping

from model.control.anchor import Anchor
from model.control.decision import Decision
from model.control.kind import ControllerKind, Decider, Keys, Setup
from model.control.merit.dispatch import Dispatch
from model.control.merit.market import Market
from model.controllers.rule.shaver import Shaver
from model.controllers.rule.standby import Standby, slow_units
from model.controllers.rule.stores import PRICING_EVERY_H, Stores
from model.controllers.rule.tuning import rule_tunings
from model.needs import Needs
from model.plant.assembly import Plant
from model.plant.coarse import means
from model.plant.start import resting
from model.settings import LoopSettings
from model.signals import Series, length
from model.simulation.balancing import Values


class RuleKind(ControllerKind):
    config_name = "rule"
    prose_name = "the rule"
    list_rank = 4
    follows_horizon = False
    looks_from_midnight = True

    def declare_needs(self, settings: LoopSettings) -> Needs:
        return Needs(lookahead_h=24)

    def make_decider(self, setup: Setup) -> Decider:
        return Rule(setup)

    def tuning_choices(self, plant: Plant, mpc_settings: list[Keys], fixed_keys: set[str]) -> list[Keys]:
        return rule_tunings(plant, fixed_keys)


class Rule(Decider):
    """Trades the stores on each step's market, at prices from the day ahead.

    Checkpoints fall on steps at which the stores are priced, so only daily records need to be kept.
    """

    def __init__(self, setup: Setup) -> None:
        plant = setup.plant
        self._plant = plant
        self._forecast = setup.forecast
        self._billing = setup.billing
        self.is_blind = not setup.forecast.measured_now
        settings = setup.settings.rule
        self._hour_steps = plant.day_steps // 24
        self._dispatch = Dispatch(plant, setup.forecast, settings)
        self._stores = Stores(plant, settings, self._dispatch, setup.memory)
        self._shaver = Shaver(plant, settings, setup.memory)
        self._slow_units = [
            (carrier, name)
            for carrier, names in self._dispatch.leads.units.items()
            for name in slow_units(plant, carrier)
            if name in names
        ]
        self._standbys: dict[str, Standby] = {}

    def decide(self, step: int, measured: Mapping[str, float], anchor: Anchor | None) -> Decision:
        plant = self._plant
        values = self._dispatch.measured_values(step, measured)
        looks_ahead = self._stores.carriers or plant.peak_name or self._slow_units
        steps_since_pricing = step % (PRICING_EVERY_H * self._hour_steps)
        if looks_ahead and steps_since_pricing == 0:
            self._price(step, values)
        hour = steps_since_pricing // self._hour_steps
        import_limit_kw = math.inf
        if plant.peak_name:
            now = Market(plant, self._dispatch.leads, values, is_outlook=True)
            now.clear()
            import_limit_kw = self._shaver.limit_kw(self._paid_kw(step, values), now.import_kw, hour, values)
            self._shaver.measure(now.import_kw, values)
        market = self._dispatch.market(
            values, self._stores.set_points(values), import_limit_kw=import_limit_kw
        )
        self._stores.quote(market, values, hour)
        for name, standby in self._standbys.items():
            market.keep_at_least(name, standby.least_share(hour, values))
        market.clear()
        return Decision({name: values[name] for name in plant.inputs}, "rule")

    def _paid_kw(self, step: int, values: Values) -> float:
        """The peak that the month has already paid for."""
        return float(values[str(self._plant.peak_name)] * self._billing.signals["month_goes_on"][step])

    def _price(self, step: int, values: Values) -> None:
        """Prices each store for the next hours, from the forecast of a day."""
        plant = self._plant
        signals = self._forecast.issue(step, min(plant.day_steps, length(self._billing.signals) - step))
        markets = self._outlook(step, signals, values)
        for carrier, name in self._slow_units:
            ladders = [market.ladder_for_a_store(carrier) for market in markets]
            self._standbys[name] = Standby(plant, carrier, name, ladders)
        self._stores.price(markets, signals, values, is_new_day=step % plant.day_steps == 0)

    def _outlook(self, step: int, signals: Series, values: Values) -> list[Market]:
        """For each hour ahead, the market with all stores idle and all networks at their set points."""
        plant = self._plant
        hourly = {name: x.tolist() for name, x in plant.series(means(signals, self._hour_steps)).items()}
        rest = resting(plant)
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

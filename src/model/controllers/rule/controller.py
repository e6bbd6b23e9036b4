"""The rule in the closed loop: it prices its stores a few times a day, and clears a market at each step."""

import math
from collections.abc import Mapping

import numpy as np

from model.control.anchor import Anchor
from model.control.decision import Decision
from model.control.kind import ControllerKind, Decider, Keys, Setup
from model.control.merit.dispatch import Dispatch
from model.control.merit.market import Market
from model.controllers.rule.jobs import plan_jobs
from model.controllers.rule.pauses import Pauses
from model.controllers.rule.shaver import Shaver
from model.controllers.rule.standby import Standby, slow_units
from model.controllers.rule.stores import PRICING_EVERY_H, Stores
from model.controllers.rule.tuning import rule_tunings
from model.needs import Needs
from model.plant.assembly import Plant
from model.plant.coarse import means
from model.plant.start import resting
from model.settings import LoopSettings
from model.signals import Series, length, window
from model.simulation.balancing import Values


class RuleKind(ControllerKind):
    config_name = "rule"
    prose_name = "the rule"
    prose_summary = (
        "The rule is a simple control. It uses the cheapest supply first, fills the stores when energy is "
        "cheap, and empties them when it is dear or a peak threatens."
    )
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
        self._dispatch = Dispatch(plant, setup.forecast, settings, setup.data_steps)
        self._stores = Stores(plant, settings, self._dispatch, setup.memory)
        self._shavers = [Shaver(plant, meter, settings, setup.memory) for meter in plant.peaks.values()]
        self._pauses = Pauses(plant)
        self._job_steps: dict[str, set[int]] = {}
        self._slow_units = [
            (carrier, name)
            for carrier, names in self._dispatch.leads.units.items()
            for name in slow_units(plant, carrier)
            if name in names
        ]
        self._standbys: dict[str, Standby] = {}

    def decide(self, step: int, measured: Mapping[str, float], anchor: Anchor | None) -> Decision:
        plant = self._plant
        dispatch = self._dispatch
        values = dispatch.measured_values(
            step, measured, window(self._billing.signals, step, 1) if plant.peaks else None
        )
        dispatch.timer.bring_forward(step, values)
        looks_ahead = self._stores.carriers or plant.peaks or self._slow_units or self._pauses.units
        steps_since_pricing = step % (PRICING_EVERY_H * self._hour_steps)
        if dispatch.jobs and (
            steps_since_pricing == 0 or any(values[f"{name}_due"] for name in dispatch.jobs)
        ):
            self._plan_jobs(step, values)
        if looks_ahead and steps_since_pricing == 0:
            self._price(step, values)
        dispatch.run_jobs(values, {name: step in steps for name, steps in self._job_steps.items()})
        hour = steps_since_pricing // self._hour_steps
        import_limit_kw = self._import_limit_kw(hour, values)
        market = dispatch.market(values, self._stores.set_points(values), import_limit_kw=import_limit_kw)
        self._stores.quote(market, values, hour)
        for name, standby in self._standbys.items():
            market.keep_at_least(name, standby.least_share(hour, values))
        waiting = self._pauses.worth_waiting(hour)
        for name, eur_h in waiting.items():
            market.let_pause(name, eur_h)
        market.clear()
        for name in waiting:
            self._pauses.wait(name, values)
        return Decision({name: values[name] for name in plant.inputs}, "rule")

    def _import_limit_kw(self, hour: int, values: Values) -> float:
        if not self._shavers:
            return math.inf
        now = self._cleared(values)
        limit_kw = min(shaver.import_kw(now.import_kw, hour, values) for shaver in self._shavers)
        for shaver in self._shavers:
            shaver.measure(now.import_kw, values)
        return limit_kw

    def _day_ahead(self, step: int) -> Series:
        return self._forecast.issue(step, min(self._plant.day_steps, length(self._billing.signals) - step))

    def _plan_jobs(self, step: int, values: Values) -> None:
        signals = self._day_ahead(step)
        hours = self._hours(signals, {})
        if step % (PRICING_EVERY_H * self._hour_steps) == 0:
            self._expect_loads(hours, values)
        outlook = self._outlook(hours, values)
        planned = plan_jobs(self._plant, self._dispatch.jobs, outlook, signals, values)
        self._job_steps = {name: {step + ahead for ahead in steps} for name, steps in planned.items()}

    def _price(self, step: int, values: Values) -> None:
        """Prices each store for the next hours, from the forecast of a day."""
        plant = self._plant
        signals = self._day_ahead(step)
        ahead = np.arange(step, step + length(signals))
        running = {
            f"{name}_running": np.isin(ahead, list(steps)).astype(float)
            for name, steps in self._job_steps.items()
        }
        hours = self._hours(signals, running)
        self._expect_loads(hours, values)
        markets = self._outlook(hours, values)
        self._pauses.expect(markets, values)
        for carrier, name in self._slow_units:
            ladders = [market.ladder_for_a_store(carrier) for market in markets]
            self._standbys[name] = Standby(plant, carrier, name, ladders)
        self._stores.price(markets, signals, values, is_new_day=step % plant.day_steps == 0)

    def _hours(self, signals: Series, inputs: Series) -> list[Values]:
        """Each hour ahead, with all stores idle and all networks at their set points."""
        plant = self._plant
        hourly = plant.series(means(signals, self._hour_steps)) | (
            means(inputs, self._hour_steps) if inputs else {}
        )
        lists = {name: x.tolist() for name, x in hourly.items()}
        rest = resting(plant, signals)
        count = -(-length(signals) // self._hour_steps)
        return [rest | {name: x[hour] for name, x in lists.items()} for hour in range(count)]

    def _cleared(self, hour: Values, import_limit_kw: float = math.inf) -> Market:
        market = Market(
            self._plant, self._dispatch.leads, hour, import_limit_kw=import_limit_kw, is_outlook=True
        )
        market.clear()
        return market

    def _expect_loads(self, hours: list[Values], values: Values) -> None:
        loads_kw = [self._cleared(hour).import_kw for hour in hours] if self._shavers else []
        for shaver in self._shavers:
            shaver.expect(loads_kw, hours, values)

    def _outlook(self, hours: list[Values], values: Values) -> list[Market]:
        """The market of each of those hours, within the imports that the rule holds."""
        held_kw = [shaver.imports_ahead_kw(hours, values) for shaver in self._shavers]
        return [
            self._cleared(hour, min(limits_kw, default=math.inf))
            for hour, *limits_kw in zip(hours, *held_kw, strict=True)
        ]

"""The rule: it prices its stores a few times a day, and clears a market at each step."""

import math
from typing import Any

import numpy as np

from model.control.controller import Context, Controller, Keys, Situation
from model.control.holding import rolled_on
from model.control.kinds.rule.jobs import plan_jobs
from model.control.kinds.rule.settings import RuleSettings, rule_tunings
from model.control.kinds.rule.shaver import REMEMBERED_DAYS, Shaver
from model.control.kinds.rule.standby import Pauses, Standby, slow_units
from model.control.kinds.rule.stores import PRICING_EVERY_H, Stores
from model.control.merit.dispatch import Dispatch
from model.control.merit.market import Market
from model.control.merit.rungs import Decision
from model.plant.assembly import Plant
from model.plant.coarse import means
from model.plant.start import resting
from model.plugins import Needs
from model.settings import LoopSettings
from model.signals import Series, length
from model.simulation.steering import Values
from model.units.peaks.meter import TIER_MARGIN_SHARE


class Rule(RuleSettings, Controller):
    """Trades the stores on each step's market, at prices from the day ahead."""

    config_name = "rule"
    prose_name = "the rule"
    prose_summary = (
        "The rule is a simple control. It uses the cheapest supply first, fills the stores when energy is "
        "cheap, and empties them when it is dear or a peak threatens."
    )
    list_rank = 4
    sets_every_input = True
    follows_horizon = False
    looks_from_midnight = True

    def declare_needs(self, settings: LoopSettings) -> Needs:
        return Needs(lookahead_h=24)

    def tuning_choices(self, plant: Plant, mpc_settings: list[Keys], fixed_keys: set[str]) -> list[Keys]:
        return rule_tunings(plant, fixed_keys)

    def decide(self, now: Situation) -> Values:
        step = now.step
        outlook = now.tool(self._outlook)
        dispatch = outlook.dispatch
        dispatch.holding_steps = now.holding_steps
        values = dispatch.measured_values(step, now.measured, now.context.peak.signals(step, 1))
        dispatch.timer.bring_forward(step, values)
        outlook.measure(step, values)
        hour = outlook.update(step, values)
        dispatch.run_jobs(values, {name: step in steps for name, steps in now.memory["job_steps"].items()})
        import_limit_kw = outlook.import_limit_kw(hour, values)
        market = dispatch.market(values, outlook.stores.set_points(values), import_limit_kw=import_limit_kw)
        quotes = outlook.stores.quotes(values, hour)
        now.decision = Decision(values, quotes, import_limit_kw, outlook.charging_limit_kw(values))
        for name, quote in quotes.items():
            market.add_quote(name, quote)
        for name, standby in outlook.standbys.items():
            market.keep_at_least(name, standby.least_share(hour, values))
        waiting = outlook.pauses.worth_waiting(hour)
        for name, eur_h in waiting.items():
            market.let_pause(name, eur_h)
        market.clear()
        for name in waiting:
            outlook.pauses.wait(name, values)
        now.log["solved_by"] = "rule"
        shares = {name: x for name, x in market.shares.items() if x or name not in waiting}
        now.later = rolled_on(now.plant, values, shares, now.holding_steps - 1)
        return values

    def _outlook(self, context: Context) -> "Outlook":
        return Outlook(context, self)


class Outlook:
    """What the rule makes of the day ahead. After loading, it prices again on what it remembers."""

    def __init__(self, context: Context, settings: RuleSettings) -> None:
        plant = context.plant
        self._plant = plant
        self._forecast = context.forecast
        self._memory = context.memory
        self._hour_steps = plant.day_steps // 24
        self.dispatch = Dispatch(plant, context.forecast.issue, settings, context.memory)
        self.stores = Stores(plant, settings, self.dispatch, context.memory)
        margin_share = 0.0 if context.forecast.is_the_truth else TIER_MARGIN_SHARE
        self._shavers = [
            Shaver(plant, x, settings, context.memory, margin_share) for x in plant.peaks.values()
        ]
        self.pauses = Pauses(plant)
        self._slow_units = [
            (carrier, name)
            for carrier, names in self.dispatch.leads.units.items()
            for name in slow_units(plant, carrier)
            if name in names
        ]
        self.standbys: dict[str, Standby] = {}
        self._memory.setdefault("job_steps", {})
        self._pricings: list[dict[str, Any]] = self._memory.setdefault("pricings", [])
        """The day's first, at which thresholds are set, and the latest if that is another."""
        for pricing in self._pricings:
            self._price(pricing, is_repeated=True)

    def update(self, step: int, values: Values) -> int:
        """Plans the jobs and prices the stores if that is due. Gives the hours since the last pricing."""
        day_steps = self._plant.day_steps
        span_steps = PRICING_EVERY_H * self._hour_steps
        last_step = self._pricings[-1]["step"] if self._pricings else -day_steps
        is_due = step // span_steps != last_step // span_steps
        jobs = self.dispatch.jobs
        if jobs and (is_due or any(values[f"{name}_due"] for name in jobs)):
            self._plan_jobs(step, values, expects_loads=is_due)
        if not is_due:
            return int(step - last_step) // self._hour_steps
        ahead = np.arange(step, step + day_steps)
        running = {
            f"{x}_running": 1.0 * np.isin(ahead, steps) for x, steps in self._memory["job_steps"].items()
        }
        del self._pricings[1 if step // day_steps == last_step // day_steps else 0 :]
        signals = self._forecast.issue(step, day_steps)
        self._pricings.append({"step": step, "signals": signals, "running": running, "values": dict(values)})
        self._price(self._pricings[-1], is_repeated=False)
        return 0

    def import_limit_kw(self, hour: int, values: Values) -> float:
        if not self._shavers:
            return math.inf
        load_kw = self._cleared(values).import_kw
        return min(shaver.import_kw(load_kw, hour, values) for shaver in self._shavers)

    def charging_limit_kw(self, values: Values) -> float:
        return min((shaver.charging_limit_kw(values) for shaver in self._shavers), default=math.inf)

    def measure(self, step: int, values: Values) -> None:
        """Tells the shavers what the steps since they last heard would have imported with the stores idle."""
        if not self._shavers:
            return
        day_steps = self._plant.day_steps
        known_days = min((step - self._forecast.knowledge.first_step) // day_steps, REMEMBERED_DAYS)
        first = self._memory.get("measured_step", step - known_days * day_steps)
        self._memory["measured_step"] = step
        if first == step:
            return
        series = self._plant.series(self._forecast.measured(first, step - first, step))
        for row in zip(*(x.tolist() for x in series.values()), strict=True):
            past = values | dict(zip(series, row, strict=True))
            load_kw = self._cleared(past).import_kw
            for shaver in self._shavers:
                shaver.measure(load_kw, past)

    def _plan_jobs(self, step: int, values: Values, *, expects_loads: bool) -> None:
        signals = self._forecast.issue(step, self._plant.day_steps)
        hours = self._hours(signals, {})
        if expects_loads:
            self._expect_loads(hours, values)
        planned = plan_jobs(self._plant, self.dispatch.jobs, self._markets(hours, values), signals, values)
        self._memory["job_steps"] = {
            name: [step + x for x in sorted(steps)] for name, steps in planned.items()
        }

    def _price(self, pricing: dict[str, Any], *, is_repeated: bool) -> None:
        """Prices each store for the next hours, from the forecast of a day."""
        if not (self.stores.carriers or self._shavers or self._slow_units or self.pauses.units):
            return
        signals = pricing["signals"]
        values = pricing["values"]
        hours = self._hours(signals, pricing["running"])
        self._expect_loads(hours, values)
        markets = self._markets(hours, values)
        self.pauses.expect(markets, values)
        for carrier, name in self._slow_units:
            ladders = [market.ladder_for_a_store(carrier) for market in markets]
            self.standbys[name] = Standby(self._plant, carrier, name, ladders)
        is_new_day = pricing is self._pricings[0]
        self.stores.price(markets, signals, values, is_new_day=is_new_day, is_repeated=is_repeated)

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
            self._plant, self.dispatch.leads, hour, import_limit_kw=import_limit_kw, is_outlook=True
        )
        market.clear()
        return market

    def _expect_loads(self, hours: list[Values], values: Values) -> None:
        loads_kw = [self._cleared(hour).import_kw for hour in hours] if self._shavers else []
        for shaver in self._shavers:
            shaver.expect(loads_kw, hours, values)

    def _markets(self, hours: list[Values], values: Values) -> list[Market]:
        """The market of each of those hours, within the imports that the rule holds."""
        held_kw = [shaver.imports_ahead_kw(hours, values) for shaver in self._shavers]
        return [
            self._cleared(hour, min(limits_kw, default=math.inf))
            for hour, *limits_kw in zip(hours, *held_kw, strict=True)
        ]

"""The part of the rule that looks no further than the step at hand: thermostats and the merit order."""

import math
from collections.abc import Collection, Mapping

from model.control.merit.ladder import Slice
from model.control.merit.levers import Leads
from model.control.merit.market import Market, Quote
from model.forecasts.forecast import Forecast
from model.plant.assembly import Plant
from model.settings import RuleSettings
from model.simulation.balancing import Offer, Values, apply
from model.units.base import View


class Dispatch:
    """Sets units by the merit order and the thermostats. It ignores line limits."""

    def __init__(self, plant: Plant, forecast: Forecast, settings: RuleSettings) -> None:
        self._plant = plant
        self._forecast = forecast
        self._settings = settings
        self.leads = Leads(plant)
        self.response_h = max(settings.response_h, plant.step_h)

    def measured_values(self, step: int, measured: Mapping[str, float]) -> Values:
        """The step at hand, with every input at zero."""
        plant = self._plant
        now = {name: float(series[0]) for name, series in plant.series(self._forecast.issue(step, 1)).items()}
        return now | {name: measured[name] for name in plant.carried} | dict.fromkeys(plant.inputs, 0.0)

    def market(
        self,
        values: Values,
        set_points: Mapping[str, float],
        *,
        steered: Collection[str] | None = None,
        import_limit_kw: float = math.inf,
    ) -> Market:
        """The market of a step. A network without one of the `set_points` is held at `rule.band_position`."""
        market = Market(self._plant, self.leads, values, steered=steered, import_limit_kw=import_limit_kw)
        market.needs_kw = {c: self.thermostat_kw(c, values, set_points.get(c)) for c in self._plant.holders}
        return market

    def complete(self, values: Values, names: Collection[str], set_points: Mapping[str, float]) -> None:
        """Sets the inputs of these units around those of all others. Stores are left as they are."""
        self.market(values, set_points, steered=names).clear()

    def offers(self, carrier: str, values: Values) -> list[Offer]:
        """The units that follow this carrier. The stores of other carriers give them all they can."""
        market = self.market(dict(values), {})
        for name, storage in self._plant.storages.items():
            least_kw, most_kw = self.reach_kw(name, values)
            market.add_quote(name, Quote(storage.carrier, least_kw, [Slice(name, most_kw - least_kw, 0)]))
        return market.offers(carrier)

    def reach_kw(self, name: str, values: Values) -> tuple[float, float]:
        """The least and the most that a store can feed in this step."""
        plant = self._plant
        storage = self._plant.storages[name]
        trial = dict(values)
        least_kw, most_kw = (
            apply(plant, name, storage.carrier, plant.units[name].exchange(View(name, values), kw), trial)
            for kw in (-storage.charge_kw, storage.discharge_kw)
        )
        return least_kw, most_kw

    def set_point(self, carrier: str) -> float:
        state = self._plant.states[self._plant.held_state(carrier)]
        return state.lower + self._settings.band_position * (state.upper - state.lower)

    def thermostat_kw(self, carrier: str, values: Values, set_point: float | None = None) -> float:
        plant = self._plant
        error = (self.set_point(carrier) if set_point is None else set_point) - values[
            plant.held_state(carrier)
        ]
        return error * plant.held_kwh(carrier, values) / self.response_h

"""A rule, as an operator would set it up: thermostats, a merit order and price thresholds."""

import math
from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Literal

import numpy as np

from model.control.anchor import Anchor
from model.control.decision import Decision
from model.forecasts.simple import Forecast
from model.plant.assembly import Plant
from model.plant.balancing import Offer, Values, apply, merit_order, offers, rebalance
from model.plant.probe import load_points
from model.settings import RuleSettings
from model.signals import Expr
from model.units.base import ELECTRICITY, Storage, View, clip
from model.units.grid_connection import GridConnection
from model.units.varying import Lookup, value_of

# What the stores behind converters may charge for. The import limit and the peak so far narrow it.
Charging = Literal["price", "reserve", "nothing"]


class Rule:
    """It serves the carriers one by one, from the demands back to the fuels. It ignores line limits."""

    def __init__(
        self, plant: Plant, forecast: Forecast, settings: RuleSettings, *, uses_stores: bool = True
    ) -> None:
        self._uses_stores = uses_stores
        self._plant, self._forecast, self._settings = plant, forecast, settings
        self._grid_carrier = ELECTRICITY if plant.grid else None
        self._led: dict[str, list[str]] = {carrier: [] for carrier in plant.carriers}
        """For each carrier, the units that follow its need."""
        for name, flows in plant.unit_flows.items():
            if flows and name not in plant.storages and name != plant.grid_name:
                self._led[min(flows, key=lambda carrier: self._lead_rank(name, carrier))].append(name)
        self.order = self._carrier_order()
        self._cheap_eur_kwh = self._dear_eur_kwh = 0.0

    def _lead_rank(self, name: str, carrier: str) -> tuple[bool, bool, bool, str]:
        """A unit follows an output that the grid cannot take and that something needs, if it has one."""
        plant = self._plant
        is_needed = any(
            plant.unit_flows[other][carrier] == {"draws"} and other not in plant.sinks
            for other in plant.carriers[carrier]
        )
        return (
            "feeds" not in plant.unit_flows[name][carrier],
            carrier == self._grid_carrier,
            not is_needed,
            carrier,
        )

    def _carrier_order(self) -> list[str]:
        """A carrier comes after those whose units also touch it."""
        earlier = {
            carrier: [
                lead for lead, names in self._led.items() if lead != carrier and set(names) & set(units)
            ]
            for carrier, units in self._plant.carriers.items()
        }
        rounds = 1
        while True:
            try:
                return rounds * list(TopologicalSorter(earlier).static_order())
            except CycleError as cycle:
                # In a loop, as through hydrogen and back, the grid's carrier goes last, and all go twice.
                links = list(zip(cycle.args[1], cycle.args[1][1:], strict=False))
                first, then = next((link for link in links if link[0] == self._grid_carrier), links[0])
                earlier[then].remove(first)
                rounds = 2

    def decide(self, step: int, measured: Mapping[str, float], anchor: Anchor | None) -> Decision:
        plant = self._plant
        if plant.grid and step % plant.day_steps == 0:
            prices = _buying_eur_kwh(plant.grid, self._forecast.issue(step, plant.day_steps))
            quantiles = [self._settings.cheap_quantile, self._settings.dear_quantile]
            self._cheap_eur_kwh, self._dear_eur_kwh = np.quantile(prices, quantiles).tolist()
        now = self.measured_values(step, measured)
        values = self._dispatch(dict(now), "price")
        if grid := plant.grid:
            if self._import_kw(values) > (1 + 1e-9) * self._import_limit_kw(grid, values):
                values = self._dispatch(dict(now), "reserve")
            if self._import_kw(values) > (1 + 1e-9) * grid.power_kw:
                values = self._dispatch(dict(now), "nothing")
        return Decision({name: values[name] for name in plant.inputs}, "rule")

    def complete(self, values: Values, names: set[str], set_points: Mapping[str, float]) -> None:
        """Sets the inputs of these units around those of all others. `set_points` are by carrier."""
        for carrier in self.order:
            if market := [offer for offer in self.offers(carrier, values) if offer.name in names]:
                flows_kw = self._plant.carrier_flows_kw(carrier, values) | {o.name: o.idle_kw for o in market}
                need_kw = self.thermostat_kw(carrier, values, set_points.get(carrier)) - sum(
                    flows_kw.values()
                )
                self._clear(carrier, market, need_kw, values)

    def measured_values(self, step: int, measured: Mapping[str, float]) -> Values:
        """The step at hand, with every input at zero."""
        plant = self._plant
        now = {name: float(series[0]) for name, series in plant.series(self._forecast.issue(step, 1)).items()}
        return now | {name: measured[name] for name in plant.carried} | dict.fromkeys(plant.inputs, 0.0)

    def _import_kw(self, values: Values) -> float:
        return float(-sum(self._plant.carrier_flows_kw(ELECTRICITY, values).values()))

    def _import_limit_kw(self, grid: GridConnection, values: Values) -> float:
        """Stores do not charge beyond this."""
        return min(grid.power_kw, values[self._plant.peak_name]) if self._plant.peak_name else grid.power_kw

    def _dispatch(self, values: Values, charging: Charging) -> Values:
        plant = self._plant
        for carrier in self.order:
            market = self.offers(carrier, values)
            moving = {offer.name for offer in market} | plant.storages.keys()
            flows_kw = plant.carrier_flows_kw(carrier, values)
            need_kw = self.thermostat_kw(carrier, values) - sum(offer.idle_kw for offer in market)
            need_kw -= sum(flow_kw for name, flow_kw in flows_kw.items() if name not in moving)
            for name, storage in plant.storages.items():
                if storage.carrier == carrier:
                    if not self._uses_stores:
                        asked_kw = 0.0
                    elif plant.grid and carrier == self._grid_carrier:
                        asked_kw = self._beside_grid_kw(plant.grid, storage, market, need_kw, values)
                    else:
                        asked_kw = self._buffering_kw(name, market, need_kw, values, charging)
                    inputs = plant.units[name].exchange(View(name, values), asked_kw)
                    need_kw -= apply(plant, name, carrier, inputs, values)
            self._clear(carrier, market, need_kw, values)
            if carrier in plant.unbacked:
                rebalance(plant, carrier, values, market.copy, uses_stores=self._uses_stores)
        return values

    def offers(self, carrier: str, values: Values, asking: frozenset[str] = frozenset()) -> list[Offer]:
        def worth_eur_kwh(other: str, is_fed: bool) -> Expr:
            if (grid := self._plant.grid) and other == self._grid_carrier:
                return _selling_eur_kwh(grid, values) if is_fed else _buying_eur_kwh(grid, values)
            if is_fed or other in asking:
                return 0.0
            supply = self.offers(other, values, asking | {carrier})
            return next((offer.eur_kwh for offer in supply if offer.is_supply), 0.0)

        return offers(self._plant, self._led[carrier], carrier, values, worth_eur_kwh)

    def thermostat_kw(self, carrier: str, values: Values, set_point: float | None = None) -> float:
        plant, settings = self._plant, self._settings
        if not (name := plant.holders.get(carrier)):
            return 0.0
        unit, view = plant.units[name], View(name, values)
        (state,) = unit.states()
        rate_per_kw = unit.rates_per_h(view, 1.0)[state.name] - unit.rates_per_h(view, 0.0)[state.name]
        if set_point is None:
            set_point = state.lower + settings.band_position * (state.upper - state.lower)
        return float(
            (set_point - getattr(view, state.name)) / max(settings.response_h, plant.step_h) / rate_per_kw
        )

    def _by_price_kw(self, storage: Storage, values: Values, sign: int) -> float:
        """Full power at the thresholds, if their spread pays for losses and wear. Positive discharges."""
        assert self._plant.grid
        price, cheap, dear = (
            _buying_eur_kwh(self._plant.grid, values),
            self._cheap_eur_kwh,
            self._dear_eur_kwh,
        )
        if not _pays(storage, cheap, dear):
            return 0.0
        direction = sign * (int(price >= dear) - int(price <= cheap))
        return float(direction * (storage.discharge_kw if direction > 0 else storage.charge_kw))

    def _buffering_kw(
        self, name: str, market: list[Offer], need_kw: float, values: Values, charging: Charging
    ) -> float:
        """A store of a carrier that the grid does not take."""
        plant, storage = self._plant, self._plant.storages[name]
        supply = {o: plant.unit_flows[o.name].get(str(self._grid_carrier)) for o in market if o.is_supply}
        free_kw = sum(self._free_kw(offer, values) for offer, link in supply.items() if not link)
        if not any(supply.values()):
            return need_kw - free_kw
        # Behind heat pumps it charges when power is cheap, and behind CHPs when it is dear.
        drawing_kw = sum(
            offer.span_kw * (1 if "draws" in link else -1) for offer, link in supply.items() if link
        )
        asked_kw = self._by_price_kw(storage, values, 1 if drawing_kw >= 0 else -1)
        asked_kw = asked_kw if charging == "price" else max(asked_kw, 0)
        if storage.carrier in plant.unbacked:
            # It neither stops a unit that runs, nor gives up its reserve, for the price alone.
            running_kw = sum(
                offer.span_kw * plant.units[offer.name].least_share(View(offer.name, values))
                for offer in supply
                if offer.name in plant.commitments and values[f"{offer.name}_on"]
            )
            state = plant.states[level := f"{name}_{storage.state}"]
            spare_share = (values[level] - state.lower) / (
                state.upper - state.lower
            ) - self._settings.reserve_share
            stock_kw = (
                max(spare_share, -math.inf if charging != "nothing" else 0)
                * storage.usable_kwh
                / plant.step_h
            )
            asked_kw = min(asked_kw, stock_kw, max(need_kw - (1 + 1e-9) * running_kw, 0))
        spare_kw: float = sum(offer.span_kw for offer in supply) - need_kw
        asked_kw = min(max(asked_kw, -spare_kw), max(need_kw, 0))
        return min(asked_kw, need_kw - free_kw) if free_kw > max(need_kw, 0) else asked_kw

    def _free_kw(self, offer: Offer, values: Values) -> float:
        """What it can give at no cost: a converter only from what its input's sources would curtail."""
        plant, share = self._plant, float(offer.eur_kwh <= 0)
        unit = plant.units[offer.name]
        for carrier, flow_kw in unit.flows_kw(
            View(offer.name, load_points(offer.name, unit, values)[1])
        ).items():
            if share and flow_kw < 0:
                market = self.offers(carrier, values)
                flows_kw = plant.carrier_flows_kw(carrier, values)
                spare_kw = sum(o.span_kw for o in market if o.is_supply and o.eur_kwh <= 0 and not o.converts)
                spare_kw += sum(flows_kw[name] for name in self._led[carrier] if flows_kw[name] < 0)
                share = clip(spare_kw / -flow_kw, 0, share)
        return share * offer.span_kw

    def _beside_grid_kw(
        self, grid: GridConnection, storage: Storage, market: list[Offer], need_kw: float, values: Values
    ) -> float:
        buying, selling = _buying_eur_kwh(grid, values), _selling_eur_kwh(grid, values)
        import_kw = need_kw - sum(o.span_kw for o in market if o.is_supply and o.eur_kwh <= max(buying, 0))
        asked_kw = self._by_price_kw(storage, values, 1)
        if asked_kw > 0 and not _pays(storage, self._cheap_eur_kwh, selling):
            asked_kw = min(asked_kw, max(import_kw, 0))
        if asked_kw == 0 and selling < buying and _pays(storage, selling, buying):
            asked_kw = import_kw
        asked_kw = max(asked_kw, min(import_kw - self._import_limit_kw(grid, values), 0))
        return clip(asked_kw, import_kw - grid.power_kw, import_kw + grid.export_limit_kw)

    def _clear(self, carrier: str, market: list[Offer], need_kw: float, values: Values) -> None:
        """Meets the need in order of price. Whatever earns more than a supply costs adds to the need."""
        plant = self._plant
        if carrier in plant.unbacked:
            # A demand goes short only after the stores and the minimum loads have been tried.
            market = [offer for offer in market if offer.idle_kw >= 0]
        elif (grid := plant.grid) and carrier == self._grid_carrier:
            # Just dearer than a unit at the same price, which so runs.
            selling, buying = (
                math.nextafter(price(grid, values), math.inf) for price in (_selling_eur_kwh, _buying_eur_kwh)
            )
            trade = (
                Offer("", 0, -grid.export_limit_kw, min(selling, buying)),
                Offer("", 0, grid.power_kw, buying),
            )
            market = merit_order([*market, *trade])
        need_kw += sum(max(offer.idle_kw - offer.full_kw, 0) for offer in market)

        def share_out(among: list[Offer], left_kw: float) -> dict[Offer, float]:
            taken_kw = {}
            for offer in among:
                taken_kw[offer] = clip(left_kw, 0, offer.span_kw)
                left_kw -= taken_kw[offer]
            return taken_kw

        def steer(offer: Offer, taken_kw: float) -> float:
            unit, view = plant.units[offer.name], View(offer.name, values)
            lowest_kw = min(offer.idle_kw, offer.full_kw)
            share = offer.share(lowest_kw + taken_kw)
            share *= share >= max(unit.least_share(view), 1e-9)
            return apply(plant, offer.name, carrier, unit.steer(view, share), values) - lowest_kw

        # A committed unit follows its share only roughly, so the others are dispatched again around it.
        for offer, taken_kw in share_out(market, need_kw).items():
            if offer.name in plant.commitments:
                need_kw -= steer(offer, taken_kw)
        for offer, taken_kw in share_out(
            [o for o in market if o.name not in plant.commitments], need_kw
        ).items():
            if offer.name:
                steer(offer, taken_kw)


def _buying_eur_kwh(grid: GridConnection, values: Lookup) -> Expr:
    co2_eur_mwh = value_of(grid.site.co2_eur_t, values) / 1000 * value_of(grid.co2_kg_mwh, values)
    return (grid.buying_eur_mwh(values) + co2_eur_mwh) / 1000


def _selling_eur_kwh(grid: GridConnection, values: Lookup) -> Expr:
    return grid.selling_eur_mwh(values) / 1000 if grid.export_limit_kw else 0.0


def _pays(storage: Storage, bought_eur_kwh: float, sold_eur_kwh: float) -> bool:
    return storage.round_trip_efficiency * sold_eur_kwh - bought_eur_kwh > 2 * storage.wear_eur_mwh / 1000

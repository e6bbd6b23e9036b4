"""A heat-led rule, as an operator would set it up: a thermostat, a merit order and price thresholds."""

import math
from collections.abc import Mapping

import numpy as np

from model.control.decision import Decision
from model.control.forecast import Forecast
from model.plant import Plant
from model.settings import RuleSettings
from model.signals import STEP_H, STEPS_PER_DAY
from model.units.base import View, clip
from model.units.battery import Battery
from model.units.chp import Chp
from model.units.gas_boiler import GasBoiler
from model.units.grid_connection import GridConnection
from model.units.heat_network import HeatNetwork
from model.units.heat_pump import HeatPump
from model.units.heat_store import HeatStore
from model.units.pv import Pv

Values = dict[str, float]


class HeatLedRule:
    """It does not look at line limits, and leaves the inputs of other kinds of unit at zero."""

    def __init__(self, plant: Plant, forecast: Forecast, settings: RuleSettings) -> None:
        self._plant, self._forecast, self._settings = plant, forecast, settings
        self._grid_limit_kw = plant.of_type(GridConnection)[plant.pcc_name].power_kw

    def decide(self, step: int, measured: Mapping[str, float]) -> Decision:
        plant = self._plant
        if step % STEPS_PER_DAY == 0:
            prices = self._forecast.issue(step, STEPS_PER_DAY)["price_eur_mwh"]
            quantiles = [self._settings.cheap_quantile, self._settings.dear_quantile]
            self._cheap_eur_mwh, self._dear_eur_mwh = np.quantile(prices, quantiles).tolist()
        values = {
            name: float(series[0]) for name, series in plant.series(self._forecast.issue(step, 1)).items()
        }
        values |= {name: measured[name] for name in plant.states} | dict.fromkeys(plant.inputs, 0.0)
        price = values["price_eur_mwh"]
        # 1 asks the stores to discharge, -1 to charge.
        direction = (price >= self._dear_eur_mwh) - (price <= self._cheap_eur_mwh)
        for name, network in plant.of_type(HeatNetwork).items():
            self._dispatch_heat(values, self._heat_wanted_kw(values, name, network), direction)
        self._dispatch_batteries(values, direction)
        self._curtail(values)
        return Decision({name: values[name] for name in plant.inputs}, "rule")

    def _heat_wanted_kw(self, values: Values, name: str, network: HeatNetwork) -> float:
        set_c = network.min_c + self._settings.band_position * (network.max_c - network.min_c)
        correction_kw = (
            network.capacity_kwh_per_k * (set_c - values[f"{name}_temp_c"]) / self._settings.response_h
        )
        flows_kw = self._plant.heat_flows_kw(values)
        given_kw = sum(flow for unit, flow in flows_kw.items() if not self._plant.units[unit].inputs())
        return float(correction_kw - given_kw)

    def _dispatch_heat(self, values: Values, wanted_kw: float, direction: int) -> None:
        plant, price_eur_kwh = self._plant, values["price_eur_mwh"] / 1000
        # Each source's cost for a kWh of heat, and its largest output.
        offers = {
            name: (price_eur_kwh / hp.cop, hp.cop * hp.power_kw)
            for name, hp in plant.of_type(HeatPump).items()
        }
        for name, boiler in plant.of_type(GasBoiler).items():
            offers[name] = boiler.heat_eur_kwh, boiler.power_kw
        for name, chp in plant.of_type(Chp).items():
            offers[name] = (
                (chp.fuel_eur_kwh - price_eur_kwh) / chp.heat_per_power,
                chp.heat_per_power * chp.max_kw,
            )

        spare_kw = sum(largest_kw for _, largest_kw in offers.values()) - wanted_kw
        for name, store in plant.of_type(HeatStore).items():
            asked_kw = min(max(direction * store.power_kw, -spare_kw), max(wanted_kw, 0))
            values[f"{name}_flow_kw"] = asked_kw
            values[f"{name}_flow_kw"] = flow_kw = store.saturate(View(name, values))["flow_kw"]
            wanted_kw, spare_kw = wanted_kw - flow_kw, spare_kw + flow_kw

        # A CHP follows its share only slowly, so the other sources are dispatched again around its output.
        merit_order = sorted(offers, key=lambda name: offers[name][0])
        left_kw = wanted_kw
        for name in merit_order:
            share_kw = clip(left_kw, 0, offers[name][1])
            left_kw -= share_kw
            if isinstance(unit := plant.units[name], Chp):
                wanted_kw -= _steer_chp(values, name, unit, share_kw / unit.heat_per_power)
        for name in merit_order:
            if not isinstance(unit := plant.units[name], Chp):
                share_kw = clip(wanted_kw, 0, offers[name][1])
                wanted_kw -= share_kw
                if isinstance(unit, HeatPump):
                    values[f"{name}_input"] = share_kw / offers[name][1]
                else:
                    values[f"{name}_output_kw"] = share_kw

    def _import_kw(self, values: Values) -> float:
        return float(-sum(self._plant.injections_kw(values).values()))

    def _dispatch_batteries(self, values: Values, direction: int) -> None:
        for name, battery in self._plant.of_type(Battery).items():
            spread_eur_mwh = battery.round_trip_efficiency * self._dear_eur_mwh - self._cheap_eur_mwh
            asked_kw = direction * battery.power_kw if spread_eur_mwh > 2 * battery.wear_eur_mwh else 0
            import_kw = self._import_kw(values)
            net_kw = clip(asked_kw, import_kw - self._grid_limit_kw, import_kw + self._grid_limit_kw)
            eta, soc = math.sqrt(battery.round_trip_efficiency), values[f"{name}_soc"]
            full_step_kw = battery.capacity_kwh / STEP_H
            room_kw = clip((battery.max_soc - soc) * full_step_kw / eta, 0, battery.power_kw)
            stock_kw = clip((soc - battery.min_soc) * full_step_kw * eta, 0, battery.power_kw)
            values[f"{name}_charge_kw"] = clip(-net_kw, 0, room_kw)
            values[f"{name}_discharge_kw"] = clip(net_kw, 0, stock_kw)

    def _curtail(self, values: Values) -> None:
        # At a negative price, import as much as is allowed. Otherwise curtail only what cannot be exported.
        wanted_import_kw = self._grid_limit_kw if values["price_eur_mwh"] < 0 else -self._grid_limit_kw
        for name in self._plant.of_type(Pv):
            surplus_kw = wanted_import_kw - self._import_kw(values)
            values[f"{name}_curtail_kw"] = clip(surplus_kw, 0, values[f"{name}_available_kw"])


def _steer_chp(values: Values, name: str, chp: Chp, wanted_kw: float) -> float:
    """Moves the set point towards `wanted_kw`. Returns the heat that this gives."""
    on = wanted_kw >= max(chp.min_kw, 1e-6)
    values[f"{name}_command"] = float(on)
    values[f"{name}_delta_kw"] = (wanted_kw if on else 0) - values[f"{name}_set_kw"]
    view = View(name, values)
    values.update({f"{name}_{key}": value for key, value in chp.saturate(view).items()})
    return float(chp.heat_kw(view))

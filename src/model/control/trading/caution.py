"""What a plan that trades has to allow for: the prices in sight, and calls that surprise it."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from model.control.merit.timer import brought_forward
from model.forecast.forecast import Forecast
from model.plant.assembly import Plant, gate_horizon_steps
from model.signals import Series, length
from model.units.base import ELECTRICITY
from model.units.markets.products import DOWN, UP
from model.units.markets.trading import BACKING_MARGIN, CHEAPEST, DEAREST, READY, SPARE_H, SPARE_POWER, SURE
from model.units.varying import Named, value_of

CALL_DAYS = 7
CALL_QUANTILE = 0.99
# Calls move a store for so long before a plan has answered, and the answer may take the second time.
UNANSWERED_H = 2
ANSWERING_H = 4
# A converter sells only what its other carriers could take with this much to spare, since demands surprise.
BACKING_SHARE = 0.5


def prices_in_sight(plant: Plant, forecast: Forecast, step: int) -> dict[str, float]:
    """A short plan could otherwise gain by an imbalance, at a price that only its anchor sees."""
    assert plant.trading
    if not plant.trading.markets:
        return {}
    signals = forecast.issue(step, gate_horizon_steps(plant))
    prices = np.hstack([value_of(market.price_eur_mwh, signals) for market in plant.trading.markets.values()])
    return {DEAREST: float(prices.max()), CHEAPEST: float(prices.min())}


def spare_for_calls(plant: Plant, forecast: Forecast, step: int) -> dict[str, float]:
    """The power and the energy that the last days' calls would have taken beyond their mean."""
    assert plant.trading
    first = max(step - CALL_DAYS * plant.day_steps, forecast.knowledge.first_step)
    spare = {BACKING_MARGIN: 0.0 if forecast.is_the_truth else BACKING_SHARE}
    for name, reserve in plant.trading.reserves.items():
        if (
            forecast.is_the_truth
            or not isinstance(reserve.activation, Named)
            or step - first < plant.day_steps
        ):
            continue
        shares = value_of(reserve.activation, forecast.measured(first, step - first, step))
        for key, hours, factor in ((SPARE_H, UNANSWERED_H, UNANSWERED_H), (SPARE_POWER, ANSWERING_H, 1)):
            means = sliding_window_view(shares - shares.mean(), round(hours / plant.step_h)).mean(axis=1)
            spare[key.format(name)] = factor * float(np.quantile(np.abs(means), CALL_QUANTILE))
    return spare


def sure_ratings_kw(plant: Plant, forecast: Forecast, today: int) -> Series:
    """For each holder that follows the weather: its least rating of the last days, in each step of a day."""
    days = min((today - forecast.knowledge.first_step) // plant.day_steps, CALL_DAYS)
    if forecast.is_the_truth or not plant.reserves or days < 1:
        return {}
    steps = days * plant.day_steps
    series = plant.series(forecast.measured(today - steps, steps, forecast.knowledge.step))
    sure_kw = {}
    for name in plant.reserves.by_unit.keys() - plant.storages.keys():
        if not any(named.schedule for named in plant.units[name].named_series().values()):
            ratings_kw = np.abs(plant.reserves.ends_kw(name, ELECTRICITY, series)).max(axis=0)
            sure_kw[SURE.format(name)] = ratings_kw.reshape(days, -1).min(axis=0)
    return sure_kw


def readiness_kwh(plant: Plant, signals: Series) -> Series:
    """The energy that stores have to set aside early, where sold reserves leave them no power to do so later.

    A plan of a few hours would not see that in time. A pool is left out, since another unit may step in.
    """
    reserves = plant.reserves
    if reserves is None:
        return {}
    series = plant.series(signals)
    ready_kwh = {}
    for name in reserves.by_unit.keys() & plant.storages.keys():
        if any(len(reserves.products[claim.reserve].units) > 1 for claim in reserves.by_unit[name]):
            continue
        bottom_kw, top_kw = reserves.ends_kw(name, ELECTRICITY, series)
        efficiency = plant.storages[name].round_trip_efficiency
        for way, other, rating_kw, yield_share in (
            (UP, DOWN, -bottom_kw, efficiency),
            (DOWN, UP, top_kw, 1 / efficiency),
        ):
            needed_kwh = reserves.kept_free(name, way, series)[1] + np.zeros(length(signals))
            free_kw = np.maximum(rating_kw - reserves.kept_free(name, other, series)[0], 0)
            at_ends_kwh = np.maximum(needed_kwh, np.append(needed_kwh[1:], 0))
            early_kwh = brought_forward(at_ends_kwh, plant.step_h * yield_share * free_kw)
            ready_kwh[READY.format(name, way)] = early_kwh - needed_kwh
    return ready_kwh

"""A grid connection's positions: their inputs, the series that bind a plan to them, and their settlement.

A position is in kW, and what is bought is positive. With `called` the reserves' activation as more export:

    imbalance = import + called - Σ positions

A series with a space in its name serves only plans. It follows from the signals that a controller's book adds
to its forecast. Without those, every position is open, as it is for a reference.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from model.signals import Array, Expr, Series, length
from model.units.base import Input, View
from model.units.markets.gates import product_means
from model.units.markets.products import DOWN, UP, EnergyMarket, Product, ReserveProduct
from model.units.timetables.base import Timetable
from model.units.varying import Varying, value_of

# The signals of a book, by the name of a market or a reserve.
FIXED = "{}_fixed_kw"
OPEN = "{}_open_kw"
"""How far the position can still move from `FIXED`."""
BELOW = "{}_below_kw"
ABOVE = "{}_above_kw"
"""Between these two, an imbalance is no plan's doing."""
SPARE_POWER = "{}_spare_power"
SPARE_H = "{}_spare_h"
"""What a plan adds to `power_factor` and `energy_h`, since calls may differ from their forecast."""
BACKING_MARGIN = "backing_margin"
"""The share by which a plan overstates what a converter's call asks of its other carriers."""
SURE = "{}_sure_kw"
"""By a unit: the most reserve that a plan may give it, since its rating may be less than forecast."""
READY = "{}_ready_{}_kwh"
"""By a store and a direction: what it needs beyond the step's own reserves, to be ready for later ones."""
BID = "{}_bid_eur_mw_h"
"""What a plan takes for a reserve's price, if not that."""
DEAREST = "dearest_eur_mwh"
CHEAPEST = "cheapest_eur_mwh"
"""Of the markets' prices in sight."""

# What could not have been delivered loses its pay, and as much again.
SHORTFALL_FACTOR = 2


@dataclass(frozen=True)
class Trading:
    markets: dict[str, EnergyMarket]
    """In the order of their gates."""
    reserves: dict[str, ReserveProduct]
    imbalance_eur_mwh: Varying
    span_kw: float
    """No position is larger: the way from the most export to the most import."""
    step_h: float

    @cached_property
    def products(self) -> dict[str, Product]:
        return {**self.markets, **self.reserves}

    @cached_property
    def last(self) -> str:
        """The market after whose gate all else is imbalance. Empty without markets."""
        return next(reversed(self.markets), "")

    def share_input(self, name: str, way: str, unit: str) -> str:
        """The input that says how much of a reserve a unit holds."""
        return f"{name}_{way}_{unit}_kw" if len(self.reserves[name].units) > 1 else f"{name}_kw"

    def inputs(self) -> list[Input]:
        inputs = [Input(f"{name}_kw", -self.span_kw, self.span_kw) for name in self.markets]
        # By how much the forecast of what nobody steers rose between a market's gate and the last one's.
        inputs += [
            Input(f"{x}_news_kw", -self.span_kw, self.span_kw, recorded=False)
            for x in list(self.markets)[:-1]
        ]
        for name, reserve in self.reserves.items():
            shares = (self.share_input(name, way, unit) for way in reserve.ways for unit in reserve.units)
            inputs += [Input(key, 0, self.span_kw) for key in dict.fromkeys([f"{name}_kw", *shares])]
            if reserve.is_called:
                # The activation that the units' set points contain already.
                inputs.append(Input(f"{name}_foreseen", -1, 1, recorded=False))
                # What the fast layer keeps free beyond `energy_h`.
                inputs.append(Input(f"{name}_margin_h", 0, 24, recorded=False))
        return inputs

    def timetables(self) -> list[Timetable]:
        return [each for product in self.products.values() for each in (product.begins, product.gate)]

    def series(self, signals: Series) -> dict[str, Expr]:
        series: dict[str, Expr] = {}
        for name, product in self.products.items():
            series |= self._of_a_product(name, product, signals)
        for name, reserve in self.reserves.items():
            series |= self._of_a_reserve(name, reserve, signals)
        if self.reserves:
            series["backing margin"] = signals.get(BACKING_MARGIN, 0.0)
        if self.markets:
            prices = {
                f"{name}_eur_mwh": value_of(x.price_eur_mwh, signals) for name, x in self.markets.items()
            }
            seen = np.hstack([*prices.values(), *(signals[x] for x in (DEAREST, CHEAPEST) if x in signals)])
            series |= prices | {"imbalance_eur_mwh": value_of(self.imbalance_eur_mwh, signals)}
            series |= {"dearest price": seen.max(), "cheapest price": seen.min()}
        return series

    def _of_a_product(self, name: str, product: Product, signals: Series) -> dict[str, Expr]:
        """The first and the last step of these signals count as the edges of a product."""
        begins = signals[product.begins.name]
        fixed_kw = signals.get(FIXED.format(name), 0.0)
        open_kw = signals.get(OPEN.format(name), self.span_kw)
        goes_on = (begins == 0) & (open_kw > 0)
        goes_on[0] = False
        if isinstance(open_kw, np.ndarray):
            # A long step of an anchor may lie across two products.
            goes_on[1:] &= (open_kw[1:] == open_kw[:-1]) & (np.diff(fixed_kw) == 0)
        series = {f"{name} fixed": fixed_kw, f"{name} open": open_kw, f"{name} goes on": 1.0 * goes_on}
        if name in self.markets:
            series[f"{name} room"] = np.append(goes_on[1:], False) * self.most_shifted_kwh(name)
            series[f"{name} below"] = signals.get(BELOW.format(name), 0.0)
            series[f"{name} above"] = signals.get(ABOVE.format(name), 0.0)
        return series

    def most_shifted_kwh(self, name: str) -> float:
        """The most by which the meter can be ahead of a position within a product."""
        return self.span_kw * self.markets[name].product_minutes / 60

    def _of_a_reserve(self, name: str, reserve: ReserveProduct, signals: Series) -> dict[str, Expr]:
        series: dict[str, Expr] = {
            f"{name}_eur_mw_h": signals.get(BID.format(name), value_of(reserve.price_eur_mw_h, signals))
        }
        if reserve.is_called:
            # A forecast of a share may leave its range.
            share = np.clip(value_of(reserve.activation, signals), reserve.least_activation, 1)
            signed = np.full(length(signals), -share if reserve.direction == DOWN else share, float)
            series |= {
                f"{name}_activation": signed,
                f"{name}_called_eur_mw_h": np.abs(signed) * value_of(reserve.activation_eur_mwh, signals),
                f"{name} {UP}": np.maximum(signed, 0),
                f"{name} {DOWN}": np.maximum(-signed, 0),
                f"{name} spare power": signals.get(SPARE_POWER.format(name), 0.0),
                f"{name} spare hours": signals.get(SPARE_H.format(name), 0.0),
            }
        return series

    def called_kw(self, v: View) -> Expr:
        """The activation of all reserves, as more export."""
        called = (name for name, reserve in self.reserves.items() if reserve.is_called)
        return sum(getattr(v, f"{name}_activation") * getattr(v, f"{name}_kw") for name in called)

    def imbalance_kw(self, v: View, until: str | None = None) -> Expr:
        """What the meter shows beyond the positions, by default beyond those of all markets."""
        names = list(self.markets)
        counted = names[: names.index(until or self.last) + 1]
        return v.import_kw + self.called_kw(v) - sum(getattr(v, f"{name}_kw") for name in counted)

    def scheduled_kw(self, v: View) -> tuple[float, float] | None:
        """The least and the most import that keep to the positions. None while they can still change."""
        if not self.markets or getattr(v, f"{self.last} open"):
            return None
        fixed_kw = sum(getattr(v, f"{name} fixed") for name in self.markets)
        return fixed_kw + getattr(v, f"{self.last} below"), fixed_kw + getattr(v, f"{self.last} above")

    def readings(self, v: View) -> Series:
        """The imbalance, and by how much the forecasts' errors cost less than if each gate had known them."""
        if not self.markets:
            return {}
        imbalance_kw = self.imbalance_kw(v)
        luck_eur: Expr = 0.0
        prices = [getattr(v, f"{name}_eur_mwh") for name in (*self.markets, "imbalance")]
        for (name, market), price, later_price in zip(self.markets.items(), prices, prices[1:], strict=False):
            begins = 1 - getattr(v, f"{name} goes on")
            if name == self.last:
                error_kw = imbalance_kw
            else:
                error_kw = product_means(imbalance_kw + getattr(v, f"{name}_news_kw"), begins)
            luck_eur += (product_means(price, begins) - later_price) * error_kw + market.fee_eur_mwh * np.abs(
                error_kw
            )
        return {"imbalance_kw": imbalance_kw, "luck_eur": self.step_h / 1000 * luck_eur}

    def bought_eur(self, name: str, v: View) -> Expr:
        return self.step_h / 1000 * getattr(v, f"{name}_eur_mwh") * getattr(v, f"{name}_kw")

    def earned_eur(self, name: str, v: View) -> Expr:
        """What a reserve earns in a step if all of it can be delivered."""
        eur_mw_h = getattr(v, f"{name}_eur_mw_h")
        if self.reserves[name].is_called:
            eur_mw_h = eur_mw_h + getattr(v, f"{name}_called_eur_mw_h")
        return self.step_h / 1000 * eur_mw_h * getattr(v, f"{name}_kw")

    def settled_eur(self, v: View) -> dict[str, Array]:
        """The bill of each market, of each reserve and of the imbalance. It needs `<reserve>_short_kw`."""
        mwh_kw = self.step_h / 1000
        settled = {
            name: self.bought_eur(name, v) + mwh_kw * x.fee_eur_mwh * np.abs(getattr(v, f"{name}_kw"))
            for name, x in self.markets.items()
        }
        for name, reserve in self.reserves.items():
            lost_eur_mw_h = np.abs(getattr(v, f"{name}_eur_mw_h"))
            if reserve.is_called:
                lost_eur_mw_h = lost_eur_mw_h + np.maximum(getattr(v, f"{name}_called_eur_mw_h"), 0)
            lost_eur = SHORTFALL_FACTOR * mwh_kw * lost_eur_mw_h * getattr(v, f"{name}_short_kw")
            settled[name] = lost_eur - self.earned_eur(name, v)
        if self.markets:
            settled["imbalance"] = mwh_kw * v.imbalance_eur_mwh * self.imbalance_kw(v)
        return settled

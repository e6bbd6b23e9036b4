"""The point of common coupling (PCC): it closes the electrical balance, and carries the tariff."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import ClassVar

from pydantic import NonNegativeFloat, PositiveFloat

from model.signals import Array, Expr, Series
from model.units.base import ElectricalUnit, Input, Row, State, View
from model.units.varying import Factor, Lookup, Named, Price, value_of

PEAK_PERIOD_H = 30 * 24
# A plan may overload the connection by as much again as its rating.
OVERLOAD_FACTOR = 2


class GridConnection(ElectricalUnit):
    type: str = "grid_connection"
    bus: str = "pcc"
    power_kw: PositiveFloat = 8_000
    """Limit on import."""
    export_kw: NonNegativeFloat | None = None
    """Limit on export. By default `power_kw`."""
    price_eur_mwh: Price = Named("price_eur_mwh", quantity="price")
    """Paid for imports."""
    export_price_eur_mwh: Price | None = None
    """Earned for exports. By default `price_eur_mwh`."""
    import_fee_eur_mwh: Price = 0
    """Paid for imports, on top of the price."""
    export_fee_eur_mwh: Price = 0
    """Taken off the price of exports."""
    co2_kg_mwh: Factor = 0
    """Emitted for imports."""
    peak_eur_kw: NonNegativeFloat = 0
    """The charge for 30 days on the highest import of a step."""
    sized_defaults: ClassVar[tuple[str, ...]] = ("power_kw",)

    @property
    def export_limit_kw(self) -> float:
        return self.power_kw if self.export_kw is None else self.export_kw

    @property
    def peak_eur_kw_h(self) -> float:
        return self.peak_eur_kw / PEAK_PERIOD_H

    @cached_property
    def has_two_prices(self) -> bool:
        extras = self.import_fee_eur_mwh, self.export_fee_eur_mwh, self.co2_kg_mwh
        return self.export_price_eur_mwh not in (None, self.price_eur_mwh) or any(x != 0 for x in extras)

    def buying_eur_mwh(self, values: Lookup) -> Expr:
        return value_of(self.price_eur_mwh, values) + value_of(self.import_fee_eur_mwh, values)

    def selling_eur_mwh(self, values: Lookup) -> Expr:
        price = self.price_eur_mwh if self.export_price_eur_mwh is None else self.export_price_eur_mwh
        return value_of(price, values) - value_of(self.export_fee_eur_mwh, values)

    def buying_eur_kwh(self, values: Lookup) -> Expr:
        """The price of an import, with that of its CO₂."""
        co2_eur_mwh = value_of(self.site.co2_eur_t, values) / 1000 * value_of(self.co2_kg_mwh, values)
        return (self.buying_eur_mwh(values) + co2_eur_mwh) / 1000

    def selling_eur_kwh(self, values: Lookup) -> Expr:
        return self.selling_eur_mwh(values) / 1000 if self.export_limit_kw else 0.0

    def states(self) -> list[State]:
        highest_kw = OVERLOAD_FACTOR * self.power_kw
        return (
            [State("peak_kw", 0, highest_kw, math.inf, discrete=True, initial=0)] if self.peak_eur_kw else []
        )

    def inputs(self) -> list[Input]:
        """Its inputs, of which `import_kw` is net of exports."""
        nominal_kw = self.power_kw if self.site.has_input_terms else None
        inputs = [Input("import_kw", -self.export_limit_kw, self.power_kw, nominal_kw, smoothed=False)]
        if self.has_two_prices:
            inputs.append(Input("export_kw", 0, self.export_limit_kw))
            if self.export_limit_kw:
                inputs.append(Input("importing", 0, 1, binary=True, recorded=False))
        if self.peak_eur_kw:
            inputs.append(Input("peak_rise_kw", 0, OVERLOAD_FACTOR * self.power_kw, recorded=False))
        return inputs

    def series(self, signals: Series) -> Series:
        """The calendar of the peak charge, from `Billing`. Without that, an orbit has one peak."""
        defaults: Expr = {"billed_h": 0.0, "month_goes_on": 1.0, "expected_peak_kw": 0.0}
        return {name: signals.get(name, defaults[name]) for name in defaults} if self.peak_eur_kw else {}

    def injection_kw(self, v: View) -> Expr:
        return v.import_kw

    def next_states(self, v: View) -> dict[str, Expr]:
        return {"peak_kw": v.month_goes_on * v.peak_kw + v.peak_rise_kw} if self.peak_eur_kw else {}

    def cost_eur(self, v: View) -> Expr:
        cost_eur = self.step_h / 1000 * self.buying_eur_mwh(v) * v.import_kw
        if self.has_two_prices:
            cost_eur += self.step_h / 1000 * (self.buying_eur_mwh(v) - self.selling_eur_mwh(v)) * v.export_kw
        if self.peak_eur_kw:
            # Each step pays its share for the peak so far, and a rise is also paid for the steps before it.
            peak_kw = self.next_states(v)["peak_kw"]
            cost_eur += self.peak_eur_kw_h * (self.step_h * peak_kw + v.billed_h * v.peak_rise_kw)
        return cost_eur

    def co2_kg(self, v: View) -> Expr:
        if self.co2_kg_mwh == 0:
            return 0.0
        return self.step_h / 1000 * value_of(self.co2_kg_mwh, v) * (v.import_kw + v.export_kw)

    def rows(self, v: View, after: View, tight: bool) -> Iterator[Row]:
        if self.has_two_prices and (limit_kw := self.export_limit_kw):
            bought_kw = v.import_kw + v.export_kw
            yield Row(-bought_kw, upper=0, give=limit_kw, name="buys no less than nothing")
            yield Row(
                bought_kw - self.power_kw * v.importing,
                upper=0,
                lazy=True,
                give=self.power_kw,
                name="buys only if importing",
            )
            yield Row(
                v.export_kw + limit_kw * v.importing, upper=limit_kw, lazy=True, name="sells only if not"
            )
        if self.peak_eur_kw:
            yield Row(v.import_kw - after.peak_kw, upper=0, give=self.power_kw, name="peak covers the import")
            yield Row(after.peak_kw - v.expected_peak_kw, lower=0, name="expected peak")

    def round_binaries(self, v: View, after: View, threshold: float) -> dict[str, Array]:
        return {"importing": v.import_kw > 0}

    def metered(self, v: View) -> dict[str, float]:
        """The inputs that follow from the net import."""
        inputs = {}
        if self.has_two_prices:
            inputs["export_kw"] = max(-v.import_kw, 0.0)
        if self.peak_eur_kw:
            inputs["peak_rise_kw"] = max(v.import_kw - v.month_goes_on * v.peak_kw, 0.0)
        return inputs

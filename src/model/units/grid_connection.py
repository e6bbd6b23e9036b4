"""The point of common coupling (PCC): it closes the electrical balance, and carries the tariff."""

import re
from collections.abc import Iterator
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, ValidationInfo, field_validator, model_validator

from model.signals import Array, Expr, Series
from model.units.base import UNLIMITED_KW, ElectricalUnit, Input, Row, State, View, largest_kw
from model.units.markets.products import EnergyMarket, ReserveProduct
from model.units.markets.trading import Trading
from model.units.peaks.meter import Meter
from model.units.peaks.parts import USUAL_PERIOD_H
from model.units.peaks.tariff import Peak
from model.units.timetables.base import Timetable
from model.units.varying import Factor, Lookup, Named, Power, Price, Varying, value_of

USUAL_PRICE = Named("price_eur_mwh", quantity="price")
# The connection's own columns have these.
TAKEN_NAMES = {
    "imbalance",
    "import",
    "export",
    "injection",
    "buying",
    "selling",
    "sold",
    "peaks",
    "bill",
    "co2",
    "luck",
}
EXAMPLES = {
    "peaks": "{demand: {eur_kw: 12}}",
    "markets": "{day_ahead: {price_eur_mwh: day_ahead_eur_mwh, product_minutes: 60, gate_h: 12}}",
    "reserves": "{fcr: {units: [battery], direction: both, ...}}",
}


class GridConnection(ElectricalUnit):
    type: str = "grid_connection"
    bus: str = "pcc"
    power_kw: Power = 8_000
    """Limit on import."""
    export_kw: Power | None = None
    """Limit on export. By default `power_kw`."""
    price_eur_mwh: Price = USUAL_PRICE
    """Paid for imports."""
    export_price_eur_mwh: Price | None = None
    """Earned for exports. By default `price_eur_mwh` if that is a market's series. A tariff must give it."""
    import_fee_eur_mwh: Price = 0
    """Paid for imports, on top of the price."""
    export_fee_eur_mwh: Price = 0
    """Taken off the price of exports."""
    co2_kg_mwh: Factor = 0
    """Emitted for imports."""
    peak_eur_kw: NonNegativeFloat = 0
    """The charge for 30 days on the highest import of a step."""
    peaks: dict[str, Peak] = Field(default_factory=dict)
    """Named [peak charges](#a-peak-charge), which add up."""
    markets: dict[str, EnergyMarket] = Field(default_factory=dict)
    """Named [markets for energy](#a-market-for-energy), in place of `price_eur_mwh`."""
    imbalance_eur_mwh: Price | None = None
    """With markets, it settles what the meter shows beyond the sum of their positions."""
    reserves: dict[str, ReserveProduct] = Field(default_factory=dict)
    """Named [reserves](#a-reserve), which add up."""
    sized_defaults: ClassVar[tuple[str, ...]] = ("power_kw",)

    @field_validator(*EXAMPLES, mode="before")
    @classmethod
    def _drop_removed(cls, named: Any, info: ValidationInfo) -> Any:
        named = {} if named is None else named
        if not isinstance(named, dict) or not all(re.fullmatch(r"\w+", str(name)) for name in named):
            raise ValueError(
                f"write it like {EXAMPLES[str(info.field_name)]}, with names of letters, digits and _"
            )
        return {name: named[name] for name in sorted(named, key=str) if named[name] is not None}

    @model_validator(mode="after")
    def _check_markets(self) -> Self:
        names = [*self.markets, *self.reserves]
        for name in (name for name in names if name in TAKEN_NAMES or names.count(name) > 1):
            raise ValueError(f"the name {name} is taken. Give each market and each reserve one of its own")
        if not self.markets:
            if self.imbalance_eur_mwh is not None:
                raise ValueError("imbalance_eur_mwh has no effect without markets. Set it to null")
            return self
        if self.imbalance_eur_mwh is None:
            raise ValueError("markets need imbalance_eur_mwh, the price of what the meter shows beyond them")
        if self.price_eur_mwh != USUAL_PRICE or self.export_price_eur_mwh is not None:
            raise ValueError(
                "markets take the place of price_eur_mwh and export_price_eur_mwh. Remove those, and put "
                "what is paid on top into import_fee_eur_mwh and export_fee_eur_mwh"
            )
        return self

    @cached_property
    def trading(self) -> Trading | None:
        if not (self.markets or self.reserves):
            return None
        markets = dict(sorted(self.markets.items(), key=lambda pair: pair[1].rank))
        span_kw = min(self.import_limit_kw + self.export_limit_kw, UNLIMITED_KW)
        return Trading(markets, self.reserves, self.imbalance_eur_mwh or 0.0, span_kw, self.step_h)

    @cached_property
    def energy_eur_mwh(self) -> Varying:
        """What a MWh more at the meter costs without fees. With markets, that is the last one's price."""
        markets = sorted(self.markets.values(), key=lambda market: market.rank)
        return markets[-1].price_eur_mwh if markets else self.price_eur_mwh

    def named_series(self) -> dict[str, Named]:
        named = super().named_series()
        return {key: x for key, x in named.items() if key != "price_eur_mwh"} if self.markets else named

    @property
    def has_no_size(self) -> bool:
        return not self.rating_kw

    @cached_property
    def import_limit_kw(self) -> float:
        """The most at any time."""
        return largest_kw(self.power_kw)

    @cached_property
    def export_limit_kw(self) -> float:
        """The most at any time."""
        return largest_kw(self.power_kw if self.export_kw is None else self.export_kw)

    @property
    def rating_kw(self) -> float:
        return self.import_limit_kw or self.export_limit_kw

    @cached_property
    def has_varying_limits(self) -> bool:
        return isinstance(self.power_kw, Named) or isinstance(self.export_kw, Named)

    def limits_kw(self, v: View) -> tuple[Expr, Expr]:
        """On import and on export, in one step."""
        if self.has_varying_limits:
            return v.most_import_kw, v.most_export_kw
        return self.import_limit_kw, self.export_limit_kw

    @cached_property
    def meters(self) -> list[Meter]:
        """One for each peak charge that costs anything."""
        site = self.step_h, self.rating_kw
        meters = [
            Meter("peak", Peak(eur_kw=self.peak_eur_kw), *site, fixed_period_h=USUAL_PERIOD_H["month"]),
            *(Meter(f"peak_{name}", peak, *site) for name, peak in self.peaks.items()),
        ]
        return [meter for meter in meters if meter.tariff.eur_kw != 0]

    @property
    def peak_eur_kw_h(self) -> float:
        """What a kW more of all peaks usually costs for each hour."""
        return sum(meter.usual_eur_kw_h for meter in self.meters)

    @cached_property
    def has_two_prices(self) -> bool:
        extras = self.import_fee_eur_mwh, self.export_fee_eur_mwh, self.co2_kg_mwh
        has_own_price = self.export_price_eur_mwh not in (None, self.price_eur_mwh)
        return has_own_price or not self.export_limit_kw or any(x != 0 for x in extras)

    def buying_eur_mwh(self, values: Lookup) -> Expr:
        return value_of(self.energy_eur_mwh, values) + value_of(self.import_fee_eur_mwh, values)

    def selling_eur_mwh(self, values: Lookup) -> Expr:
        """A site that may not export earns nothing for what it spills."""
        price = self.energy_eur_mwh if self.export_price_eur_mwh is None else self.export_price_eur_mwh
        earned_eur_mwh = value_of(price, values) - value_of(self.export_fee_eur_mwh, values)
        return earned_eur_mwh if self.export_limit_kw else 0 * earned_eur_mwh

    def buying_eur_kwh(self, values: Lookup) -> Expr:
        """The price of an import, with that of its CO₂."""
        co2_eur_mwh = value_of(self.site.co2_eur_t, values) / 1000 * value_of(self.co2_kg_mwh, values)
        return (self.buying_eur_mwh(values) + co2_eur_mwh) / 1000

    def selling_eur_kwh(self, values: Lookup) -> Expr:
        return self.selling_eur_mwh(values) / 1000

    def states(self) -> list[State]:
        return [state for meter in self.meters for state in meter.states()]

    def inputs(self) -> list[Input]:
        """Its inputs, of which `import_kw` is net of exports."""
        has_terms = self.site.has_input_terms and self.rating_kw < UNLIMITED_KW
        nominal_kw = self.rating_kw if has_terms else None
        inputs = [Input("import_kw", -self.export_limit_kw, self.import_limit_kw, nominal_kw, smoothed=False)]
        if self.has_two_prices:
            inputs.append(Input("export_kw", 0, self.export_limit_kw))
            if self.export_limit_kw:
                inputs.append(Input("importing", 0, 1, binary=True, recorded=False))
        inputs += self.trading.inputs() if self.trading else []
        return inputs + [spec for meter in self.meters for spec in meter.inputs()]

    def timetables(self) -> list[Timetable]:
        timetables = [timetable for meter in self.meters for timetable in meter.timetables()]
        return timetables + self.trading.timetables() if self.trading else timetables

    def series(self, signals: Series) -> Series:
        series = {}
        if self.has_varying_limits:
            export_kw = self.power_kw if self.export_kw is None else self.export_kw
            series["most_import_kw"] = np.maximum(value_of(self.power_kw, signals), 0)
            series["most_export_kw"] = np.maximum(value_of(export_kw, signals), 0)
        for meter in self.meters:
            series |= meter.series(signals)
        return series | self.trading.series(signals) if self.trading else series

    def injection_kw(self, v: View) -> Expr:
        return v.import_kw

    def next_states(self, v: View) -> dict[str, Expr]:
        return {name: after for meter in self.meters for name, after in meter.next_states(v).items()}

    def cost_eur(self, v: View) -> Expr:
        """With markets, these are the meter's fees and peaks. `Trading` settles the energy."""
        eur_mwh = value_of(self.import_fee_eur_mwh, v) if self.markets else self.buying_eur_mwh(v)
        cost_eur = self.step_h / 1000 * eur_mwh * v.import_kw
        if self.has_two_prices:
            cost_eur += self.step_h / 1000 * (self.buying_eur_mwh(v) - self.selling_eur_mwh(v)) * v.export_kw
        for meter in self.meters:
            cost_eur += meter.cost_eur(v)
        return cost_eur

    def notional_cost_eur(self, v: View) -> Expr:
        return sum(meter.notional_cost_eur(v) for meter in self.meters)

    def readings(self, v: View) -> Series:
        named = (meter for meter in self.meters if not meter.fixed_period_h)
        earned_eur_mwh = self.selling_eur_mwh(v) - (value_of(self.energy_eur_mwh, v) if self.markets else 0)
        return {
            **(self.trading.readings(v) if self.trading else {}),
            "peaks_eur": sum(meter.cost_eur(v) for meter in self.meters),
            "buying_eur_mwh": self.buying_eur_mwh(v),
            "selling_eur_mwh": self.selling_eur_mwh(v),
            "sold_eur": self.step_h / 1000 * earned_eur_mwh * np.maximum(-v.import_kw, 0),
            **{f"{meter.stem}_share_eur": meter.rate_eur(v) for meter in named},
        }

    def co2_kg(self, v: View) -> Expr:
        if self.co2_kg_mwh == 0:
            return 0.0
        return self.step_h / 1000 * value_of(self.co2_kg_mwh, v) * (v.import_kw + v.export_kw)

    def rows(self, v: View, after: View, tight: bool) -> Iterator[Row]:
        if self.has_two_prices and self.export_limit_kw:
            import_kw, export_kw = self.limits_kw(v)
            bought_kw = v.import_kw + v.export_kw
            yield Row(-bought_kw, upper=0, give=self.export_limit_kw, name="buys no less than nothing")
            yield Row(
                bought_kw - import_kw * v.importing,
                upper=0,
                lazy=True,
                give=self.rating_kw,
                name="buys only if importing",
            )
            yield Row(
                v.export_kw + export_kw * v.importing - export_kw,
                upper=0,
                lazy=True,
                name="sells only if not",
            )
            if self.has_varying_limits:
                yield Row(v.export_kw - export_kw, upper=0, name="limit on export")
        for meter in self.meters:
            yield from meter.rows(v, after)

    def round_binaries(self, v: View, after: View, threshold: float) -> dict[str, Array]:
        binaries = {"importing": v.import_kw > 0} if self.has_two_prices and self.export_limit_kw else {}
        for meter in self.meters:
            binaries |= meter.round_binaries(v, threshold)
        return binaries

    def metered(self, v: View) -> dict[str, float]:
        """The inputs that follow from the net import."""
        inputs = {"export_kw": max(-v.import_kw, 0.0)} if self.has_two_prices else {}
        for meter in self.meters:
            inputs |= meter.metered(v)
        return inputs

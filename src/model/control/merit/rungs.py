"""What it would cost to move each unit from its set point, given the worth of stored energy."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

from model.control.merit.ladder import DUTY_FACTOR, SHORTAGE_FACTOR, SURPLUS_FACTOR
from model.control.merit.levers import PAYBACK_H
from model.control.merit.market import PEAK_SERVES_H, Quote
from model.plant.assembly import Plant
from model.simulation.leads import Leads
from model.simulation.steering import LoadSpan, Values
from model.units.base import ELECTRICITY, View, clip

# At one price, a unit stays at its set point. In usual prices.
STICKING_SHARE = 1e-7
# A flow this near to a limit is at it. In typical ratings of the plant.
TOLERANCE = 1e-5
# A unit that has no minimum load stays on at this share.
LEAST_RUNNING_SHARE = 1e-6
# A converter is this many usual prices dear only if it would put another carrier out of balance.
UPSETTING_FACTOR = 100


@dataclass
class Decision:
    """A step as a controller means it to go, and what it would pay and ask to depart from that."""

    values: Values
    """The forecast of the step, the states and the inputs."""
    quotes: dict[str, Quote] = field(default_factory=dict)
    """Of the stores that may follow a meter, and of the thermal masses that may make room."""
    import_limit_kw: float = math.inf
    """The stores hold the import at this, as long as they last."""
    paid_import_kw: float = math.inf
    """They charge only up to this. Above it, a forecast that is too high would raise a peak in vain."""
    planned_import_kw: float | None = None
    """If the inputs were planned on an earlier forecast."""
    steered: Collection[str] | None = None
    """The units that may move. By default all."""
    shares: dict[str, float] = field(default_factory=dict)
    """The loads that the merit order has asked for, which a ramp may take several steps to reach."""


@dataclass(slots=True)
class Rung:
    """A stretch of a unit's flow into a carrier, with the price of each kWh in it."""

    unit: str
    least_kw: float
    most_kw: float
    eur_kwh: float
    is_above: bool
    """It lies above the set point."""
    has_room: bool = True
    """On the forecast. A rating or a yield may turn out otherwise."""
    is_last_resort: bool = False
    """It starts or stops a unit, sheds a demand, or upsets another carrier."""


@dataclass(frozen=True)
class GridPrices:
    buying_eur_kwh: float
    selling_eur_kwh: float
    peak_eur_kw: float
    """For going above the decision's limit. Infinite if that is the connection's."""
    less_eur_kwh: float
    more_eur_kwh: float
    """What a kWh less than the planned import would save, and one more would cost."""


class Rungs:
    """One step's rungs. A converter is priced on the next rungs of its other carriers."""

    def __init__(self, plant: Plant, leads: Leads, decision: Decision) -> None:
        self._plant = plant
        self._leads = leads
        self._decision = decision
        self._values = values = decision.values
        self._tolerance_kw = TOLERANCE * plant.size_kw
        self._sticking_eur_kwh = STICKING_SHARE * plant.usual_eur_kwh
        self._duty_eur_kwh = DUTY_FACTOR * plant.usual_eur_kwh
        self._rungs: dict[str, list[Rung]] = {carrier: [] for carrier in plant.carriers}
        for name, quote in decision.quotes.items():
            self._rungs[quote.carrier] += self._quoted(name, quote)
        self.grid = self._grid_prices()
        if self.grid:
            self._rungs[ELECTRICITY].append(Rung(plant.grid_name, 0, 0, self.grid.less_eur_kwh, False))
            self._rungs[ELECTRICITY].append(Rung(plant.grid_name, 0, 0, self.grid.more_eur_kwh, True))
        steered = plant.units if decision.steered is None else decision.steered
        self._spans = {
            name: span
            for name in steered
            if plant.unit_flows[name] and (span := leads.spans.of(name, values))
        }
        self._add_steered()

    def _add_steered(self) -> None:
        carriers = reversed(self._leads.order)
        led = [(name, x) for x in carriers for name in self._leads.units[x] if name in self._spans]
        # The fuels come before the converters that draw them. In a loop of carriers, those are priced twice.
        for name, carrier in sorted(led, key=lambda pair: len(self._spans[pair[0]].spans_kw) > 1):
            others = [rung for rung in self._rungs[carrier] if rung.unit != name]
            self._rungs[carrier] = [*others, *self._steered(name, carrier)]
        # At one price, a carrier moves its own units before another's converters.
        foreign = [
            (carrier, rung)
            for name, own in dict(led).items()
            for carrier in self._plant.unit_flows[name]
            if carrier != own
            for rung in self._steered(name, carrier, stickiness=2)
        ]
        for carrier, rung in foreign:
            self._rungs[carrier].append(rung)

    def movable(self, carrier: str) -> list[Rung]:
        """Those of a carrier's rungs that belong to neither the grid nor a thermal mass."""
        return [x for x in self._rungs[carrier] if x.unit in self._spans or x.unit in self._plant.storages]

    def _flow_kw(self, name: str, carrier: str) -> float:
        return float(self._plant.units[name].flows_kw(View(name, self._values))[carrier])

    def _quoted(self, name: str, quote: Quote) -> Iterator[Rung]:
        set_kw = self._flow_kw(name, quote.carrier) if name in self._plant.storages else 0.0
        least_kw = quote.least_kw
        eur_kwh = -math.inf
        for each in quote.slices:
            most_kw = least_kw + max(each.kw, 0)
            eur_kwh = max(eur_kwh, each.eur_kwh)
            middle_kw = clip(set_kw, least_kw, most_kw)
            for sign, low_kw, high_kw in ((-1, least_kw, middle_kw), (1, middle_kw, most_kw)):
                if high_kw - low_kw > TOLERANCE * self._tolerance_kw:
                    price = eur_kwh + sign * self._sticking_eur_kwh
                    has_room = high_kw - low_kw > self._tolerance_kw
                    is_duty = sign * eur_kwh >= self._duty_eur_kwh
                    yield Rung(name, low_kw, high_kw, price, sign > 0, has_room, is_duty)
            least_kw = most_kw

    def _grid_prices(self) -> GridPrices | None:
        plant = self._plant
        if (grid := plant.grid) is None:
            return None
        buying = float(grid.buying_eur_kwh(self._values))
        selling = min(float(grid.selling_eur_kwh(self._values)), buying)
        import_kw, export_kw = grid.limits_kw(View(plant.grid_name, self._values))
        limit_kw = min(self._decision.import_limit_kw, self._decision.paid_import_kw, import_kw)
        peak_eur_kw = math.inf
        if limit_kw < import_kw:
            peak_eur_kw = sum(meter.tariff.eur_kw_above(limit_kw) for meter in grid.meters)
        if (planned_kw := self._decision.planned_import_kw) is None:
            planned_kw = plant.net_import_kw(self._values)

        def eur_kwh(kw: float) -> float:
            if kw > limit_kw:
                return min(buying + peak_eur_kw / PEAK_SERVES_H, self._duty_eur_kwh)
            if kw < -export_kw:
                return -self._duty_eur_kwh
            return selling if kw < 0 else buying

        less, more = (eur_kwh(planned_kw + sign * self._tolerance_kw) for sign in (-1, 1))
        return GridPrices(buying, selling, peak_eur_kw, less, more)

    def _next_eur_kwh(self, carrier: str, asking: str, *, is_above: bool) -> float:
        """What the other units would ask for a kWh more of a carrier, or pay for one."""
        usual_eur_kwh = self._plant.usual_eur_kwh
        prices = (
            x.eur_kwh
            for x in self._rungs[carrier]
            if x.is_above == is_above and x.has_room and x.unit != asking
        )
        if is_above:
            return min(prices, default=SHORTAGE_FACTOR * usual_eur_kwh)
        return max(prices, default=SURPLUS_FACTOR * usual_eur_kwh)

    def _steered(self, name: str, carrier: str, stickiness: int = 1) -> Iterator[Rung]:
        """A unit's rungs below and above its set point. Their ends stay open, as its rating may differ."""
        plant = self._plant
        span = self._spans[name]
        idle_kw = span.idle_kw[carrier]
        set_kw = self._flow_kw(name, carrier)
        if not (span_kw := span.spans_kw[carrier]):
            span = self._at_any_rating(name)
            if not (span_kw := span.spans_kw[carrier]):
                return
        is_switched = name in plant.commitments
        is_off = is_switched and self._values[f"{name}_command"] < 0.5
        for sign in (-1, 1):
            is_upwards = sign * span_kw > 0
            eur_h = span.cost_eur_h + is_off * span.start_eur / PAYBACK_H
            for other, other_kw in span.spans_kw.items():
                if other != carrier and other_kw:
                    is_taken = (other_kw < 0) == is_upwards
                    eur_h -= other_kw * self._next_eur_kwh(other, name, is_above=is_taken)
            eur_kwh = eur_h / span_kw + sign * stickiness * self._sticking_eur_kwh
            end_kw = idle_kw + is_upwards * self._spans[name].spans_kw[carrier]
            stretches = [(set_kw, sign * math.inf, is_off or (is_upwards and idle_kw < 0 < span_kw))]
            if is_switched and not is_upwards:
                share = max(plant.units[name].least_share(View(name, self._values)), LEAST_RUNNING_SHARE)
                end_kw = idle_kw + min(share, 1) * span_kw
                stretches = [] if is_off else [(set_kw, end_kw, False), (end_kw, sign * math.inf, True)]
            has_room = sign * (end_kw - set_kw) > self._tolerance_kw
            is_upsetting = sign * eur_kwh >= UPSETTING_FACTOR * plant.usual_eur_kwh
            for *ends_kw, is_last_resort in stretches:
                low_kw, high_kw = sorted(ends_kw)
                yield Rung(name, low_kw, high_kw, eur_kwh, sign > 0, has_room, is_last_resort or is_upsetting)

    def _at_any_rating(self, name: str) -> LoadSpan:
        """The span of a unit whose rating is expected to be 0, as the sun's at dawn, were that wrong."""
        rated = self._values | {f"{name}_available_kw": self._plant.size_kw}
        return self._leads.rated_spans.of(name, rated) or self._spans[name]

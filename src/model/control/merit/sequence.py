"""From the worth of stored energy to the fast layer's orders: which unit follows which meter, and how far."""

import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import takewhile
from operator import attrgetter

from model.control.merit.ladder import DUTY_FACTOR, SHORTAGE_FACTOR, SURPLUS_FACTOR
from model.control.merit.levers import PAYBACK_H
from model.control.merit.market import PEAK_SERVES_H, PRICE_DECIMALS, Quote
from model.messages import FlowRange, MeterCommand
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
    _meters: dict[str, MeterCommand] | None = None

    def meters(self, plant: Plant, leads: Leads) -> dict[str, MeterCommand]:
        """The fast layer's orders."""
        if self._meters is None:
            self._meters = Sequence(plant, leads, self).meters()
        return self._meters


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


class Sequence:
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
        if plant.grid:
            self._rungs[ELECTRICITY] += self._of_the_grid()
        steered = plant.units if decision.steered is None else decision.steered
        led = [
            (x, carrier) for carrier in reversed(leads.order) for x in leads.units[carrier] if x in steered
        ]
        self._spans = {name: span for name, _ in led if (span := leads.spans.of(name, values))}
        # The fuels come before the converters that draw them. In a loop of carriers, those are priced twice.
        for name, carrier in sorted(led, key=lambda pair: len(plant.unit_flows[pair[0]]) > 1):
            if name in self._spans:
                others = (x for x in self._rungs[carrier] if x.unit != name)
                self._rungs[carrier] = [*others, *self._steered(name, carrier)]
        touched = (
            (x, other) for x, own in dict(led).items() for other in plant.unit_flows[x] if other != own
        )
        for carrier, rungs in [
            (x, list(self._steered(name, x, 2))) for name, x in touched if name in self._spans
        ]:
            self._rungs[carrier] += rungs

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

    def _of_the_grid(self) -> list[Rung]:
        """What a kWh less and a kWh more would fetch at the planned import."""
        plant = self._plant
        grid = plant.grid
        assert grid
        self._buying = float(grid.buying_eur_kwh(self._values))
        self._selling = min(float(grid.selling_eur_kwh(self._values)), self._buying)
        import_kw, export_kw = grid.limits_kw(View(plant.grid_name, self._values))
        limit_kw = min(self._decision.import_limit_kw, self._decision.paid_import_kw)
        self._peak_eur_kw = math.inf
        if limit_kw < import_kw:
            self._peak_eur_kw = sum(meter.tariff.eur_kw_above(limit_kw) for meter in grid.meters)
        if (planned_kw := self._decision.planned_import_kw) is None:
            planned_kw = plant.net_import_kw(self._values)

        def eur_kwh(kw: float) -> float:
            if kw > min(limit_kw, import_kw):
                return min(self._buying + self._peak_eur_kw / PEAK_SERVES_H, self._duty_eur_kwh)
            return -self._duty_eur_kwh if kw < -export_kw else self._selling if kw < 0 else self._buying

        self._less_eur_kwh = eur_kwh(planned_kw - self._tolerance_kw)
        self._more_eur_kwh = eur_kwh(planned_kw + self._tolerance_kw)
        name = plant.grid_name
        return [Rung(name, 0, 0, self._less_eur_kwh, False), Rung(name, 0, 0, self._more_eur_kwh, True)]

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
            span, span_kw = self._at_any_rating(name, carrier)
            if not span_kw:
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
            is_upsetting = sign * eur_kwh >= self._duty_eur_kwh / 100
            for *ends_kw, is_last_resort in stretches:
                low_kw, high_kw = sorted(ends_kw)
                yield Rung(name, low_kw, high_kw, eur_kwh, sign > 0, has_room, is_last_resort or is_upsetting)

    def _at_any_rating(self, name: str, carrier: str) -> tuple[LoadSpan, float]:
        """The span of a unit whose rating is expected to be 0, as the sun's at dawn, were that wrong."""
        plant = self._plant
        ratings = {key: plant.size_kw for key in plant.own_series_names if key == f"{name}_available_kw"}
        span = self._spans[name]
        if ratings:
            span = self._leads.rated_spans.of(name, self._values | ratings) or span
        return span, span.spans_kw[carrier]

    def meters(self) -> dict[str, MeterCommand]:
        meters = {}
        for carrier, found in self._rungs.items():
            rungs = [x for x in found if x.unit in self._spans or x.unit in self._plant.storages]
            if carrier in self._plant.holders:
                meters[carrier] = MeterCommand(reserves=self._ranges(rungs))
            elif carrier in self._plant.unbacked:
                meters[carrier] = MeterCommand(
                    released=self._released(carrier, rungs, math.inf),
                    ranges=self._ranges(x for x in rungs if not x.is_last_resort),
                    reserves=self._ranges(x for x in rungs if x.is_last_resort),
                )
            else:
                meters[carrier] = self._at_the_grid(rungs)
        return meters

    def _released(self, carrier: str, rungs: list[Rung], buying_eur_kwh: float) -> list[str]:
        """The sources that are free or used up, and cheaper than an import. They are turned down last."""
        released = [
            x.unit
            for x in rungs
            if x.is_above
            and x.unit in self._plant.free_running[carrier]
            and x.eur_kwh < buying_eur_kwh
            and (x.eur_kwh <= self._sticking_eur_kwh or not x.has_room)
        ]
        curtailed = [x.eur_kwh for x in rungs if x.unit in released and x.is_above and x.has_room]
        for rung in rungs:
            if rung.unit in released:
                rung.eur_kwh -= (3 if rung.is_above else 1) * self._sticking_eur_kwh
            elif curtailed and rung.is_above:
                # What the set points take from a source that they curtail, they take before it is curtailed.
                rung.eur_kwh = max(rung.eur_kwh, min(curtailed))
        return released

    def _at_the_grid(self, rungs: list[Rung]) -> MeterCommand:
        """What is dearer than an export and cheaper than an import holds the meter at zero."""
        plant = self._plant
        assert plant.grid
        released = self._released(ELECTRICITY, rungs, self._buying)
        sticking = self._sticking_eur_kwh
        stores = plant.storages.keys() & plant.carriers[ELECTRICITY]
        following = []
        reserves = []
        resting_kw = {name: quote.least_kw for name, quote in self._decision.quotes.items()}
        for rung in rungs:
            eur_kwh = rung.eur_kwh
            # The controller has weighed more than prices. If its forecast holds, so do its set points.
            if rung.unit not in released and rung.is_above:
                eur_kwh = max(eur_kwh, self._less_eur_kwh + sticking)
            elif rung.unit not in released:
                eur_kwh = min(eur_kwh, self._more_eur_kwh - sticking)
            if eur_kwh <= self._selling:
                resting_kw[rung.unit] = rung.most_kw
            elif eur_kwh < self._buying and not rung.is_last_resort:
                following.append(rung)
            serves_h = plant.step_h if rung.unit in plant.storages else PEAK_SERVES_H
            dearest_eur_kwh = min(self._buying + self._peak_eur_kw / serves_h, self._duty_eur_kwh)
            if rung.eur_kwh < dearest_eur_kwh if rung.is_above else rung.eur_kwh > -self._duty_eur_kwh:
                reserves.append(rung)
        target_kw = 0.0
        resting_kw = {name: kw for name, kw in resting_kw.items() if name in stores}
        charging = [
            Rung(name, kw, 0, 0, False) for name, kw in resting_kw.items() if kw < -self._tolerance_kw
        ]
        if charging and self._decision.paid_import_kw < self._decision.import_limit_kw:
            target_kw = self._decision.paid_import_kw
            following = charging
        still = {x.unit for x in rungs if x.unit in plant.storages} - {x.unit for x in following}
        fixed = [FlowRange(unit=x, least_kw=kw, most_kw=kw) for x, kw in resting_kw.items() if x in still]
        return MeterCommand(
            target_kw=float(target_kw),
            least_kw=-float(plant.grid.export_limit_kw),
            most_kw=float(min(plant.grid.import_limit_kw, self._decision.import_limit_kw)),
            released=released,
            ranges=[*self._ranges(following), *fixed],
            reserves=self._ranges(reserves),
        )

    def _ranges(self, rungs: Iterable[Rung]) -> list[FlowRange]:
        """The rungs from the cheapest to the dearest, with the last resorts at either end."""
        usual_eur_kwh = self._plant.usual_eur_kwh

        def rank(rung: Rung) -> tuple[int, float]:
            end = rung.is_last_resort * (1 if rung.is_above else -1)
            return end, round(rung.eur_kwh / usual_eur_kwh, PRICE_DECIMALS)

        joined: list[tuple[str, float, float]] = []
        for name, least_kw, most_kw in map(
            attrgetter("unit", "least_kw", "most_kw"), sorted(rungs, key=rank)
        ):
            if joined and joined[-1][0] == name:
                _, low_kw, high_kw = joined.pop()
                least_kw = min(least_kw, low_kw)
                most_kw = max(most_kw, high_kw)
            joined.append((name, least_kw, most_kw))
        return [bounded(*each) for each in joined]


def bounded(name: str, least_kw: float, most_kw: float) -> FlowRange:
    """A range as plain data, in which an open end is left out."""
    found = FlowRange(unit=name)
    if least_kw != -math.inf:
        found["least_kw"] = float(least_kw)
    if most_kw != math.inf:
        found["most_kw"] = float(most_kw)
    return found


def with_own_ranges(meter: MeterCommand, own: MeterCommand) -> MeterCommand:
    """The orders of the other units with a controller's own, whose units come right after the released."""

    def inserted(others: list[FlowRange], ranges: list[FlowRange]) -> list[FlowRange]:
        first = list(takewhile(lambda each: each["unit"] in meter.get("released", ()), others))
        return [*first, *ranges, *others[len(first) :]]

    joined = meter | own
    joined["ranges"] = inserted(meter.get("ranges", []), own["ranges"])
    joined["reserves"] = inserted(
        meter.get("reserves", []), [FlowRange(unit=x["unit"]) for x in own["ranges"]]
    )
    return joined

"""One step's merit orders. A converter is priced, slice by slice, on the ladders of its other carriers."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from itertools import pairwise, takewhile

from model.control.merit.ladder import Ladder, Slice, cost_eur_h, mirrored
from model.control.merit.levers import Lever, lever_of
from model.plant.assembly import Plant
from model.simulation.leads import Leads
from model.simulation.steering import Offer, Values, apply, merit_order
from model.units.base import ELECTRICITY, View, clip

Flows = dict[str, dict[str, float]]
"""By unit and carrier, in kW."""

# In typical ratings of the plant.
TOLERANCE = 1e-9
# A kW more of peak is taken to serve for this many hours.
PEAK_SERVES_H = 4
# A converter's slice is at least this share of it, or of the plant's usual power if that is less. Two of them
# could otherwise pass a sliver back and forth.
LEAST_SLICE_SHARE = 0.02
TURNS = 10
# In usual prices: the grid is so much dearer than a unit at the same price, which so runs.
GRID_SURCHARGE = 1e-9
# Prices that agree in so many decimals of the usual price are equal, so that rounding decides no tie.
PRICE_DECIMALS = 11


@dataclass(slots=True)
class Quote:
    """What a store, a thermal mass or the grid offers to its carrier, from its least feed up."""

    carrier: str
    least_kw: float
    slices: list[Slice]


class Market:
    def __init__(
        self,
        plant: Plant,
        leads: Leads,
        values: Values,
        *,
        steered: Collection[str] | None = None,
        import_limit_kw: float = math.inf,
        is_outlook: bool = False,
        steps: int = 1,
    ) -> None:
        """A market that moves the `steered` units, by default all. Above the limit, imports raise the peak.

        It decides for so many `steps`. An outlook takes each unit as settled, and leaves `values` alone.
        """
        self._plant = plant
        self._leads = leads
        self._values = values
        self._is_outlook = is_outlook
        self._tolerance_kw = TOLERANCE * plant.size_kw
        self._levers: dict[str, Lever] = {}
        self._flows_kw: Flows = {}
        for name, unit in plant.units.items():
            is_steered = (steered is None or name in steered) and plant.unit_flows[name]
            if is_steered and (span := leads.spans.of(name, values)):
                lever = lever_of(plant, name, span, values, None if is_outlook else steps)
                self._levers[name] = lever
                self._flows_kw[name] = lever.flows_kw(lever.lowest)
            else:
                self._flows_kw[name] = unit.flows_kw(View(name, values))
        self.needs_kw: dict[str, float] = {}
        """What the thermostats ask for, by carrier."""
        self.shares: dict[str, float] = {}
        """The load that each unit was asked for."""
        self._quotes: dict[str, Quote] = {}
        self._cooled = [carrier for carrier in plant.holders if plant.is_cooled(carrier, values)]
        if plant.grid:
            self.add_quote(plant.grid_name, self._grid_quote(import_limit_kw))

    def add_quote(self, name: str, quote: Quote) -> None:
        self._quotes[name] = quote
        if name not in self._plant.holders.values():
            self._flows_kw[name] = {quote.carrier: 0.0}

    def _grid_quote(self, import_limit_kw: float) -> Quote:
        grid = self._plant.grid
        name = self._plant.grid_name
        assert grid
        buying = grid.buying_eur_kwh(self._values)
        selling = grid.selling_eur_kwh(self._values)
        import_kw, export_kw = grid.limits_kw(View(name, self._values))
        below_kw = min(max(import_limit_kw, 0), import_kw)
        peak_eur_kw = sum(meter.tariff.eur_kw_above(below_kw) for meter in grid.meters)
        slices = [
            Slice(name, export_kw, min(selling, buying)),
            Slice(name, below_kw, buying),
            Slice(name, import_kw - below_kw, buying + peak_eur_kw / PEAK_SERVES_H, True),
        ]
        for each in slices:
            each.eur_kwh += GRID_SURCHARGE * self._plant.usual_eur_kwh
        self._surplus_eur_kwh = slices[0].eur_kwh if slices[0].eur_kwh < slices[1].eur_kwh else 0.0
        if scheduled_kw := grid.trading and grid.trading.scheduled_kw(View(name, self._values)):
            slices = self._kept_to(scheduled_kw, -export_kw, slices)
        return Quote(ELECTRICITY, -export_kw, slices)

    def _kept_to(
        self, scheduled_kw: tuple[float, float], least_kw: float, slices: list[Slice]
    ) -> list[Slice]:
        """The grid's slices, with what leaves the positions priced beyond any market."""
        grid = View(self._plant.grid_name, self._values)
        spread_eur_kwh = (getattr(grid, "dearest price") - getattr(grid, "cheapest price")) / 1000
        extra_eur_kwh = spread_eur_kwh + self._plant.usual_eur_kwh
        parts = []
        for each in slices:
            most_kw = least_kw + each.kw
            edges_kw = least_kw, *(clip(kw, least_kw, most_kw) for kw in scheduled_kw), most_kw
            for sign, (low_kw, high_kw) in enumerate(pairwise(edges_kw), -1):
                if high_kw > low_kw:
                    eur_kwh = each.eur_kwh + sign * extra_eur_kwh
                    parts.append(Slice(each.unit, high_kw - low_kw, eur_kwh, each.is_last_resort or sign > 0))
            least_kw = most_kw
        return parts

    def keep_at_least(self, name: str, share: float) -> None:
        lever = self._levers[name]
        lever.lowest = min(max(lever.lowest, share), lever.highest)
        self._flows_kw[name] = lever.flows_kw(lever.lowest)

    def let_pause(self, name: str, eur_h: float) -> None:
        """Tells a unit that a stop costs this much, and not a start."""
        self._levers[name].stop_eur_h = min(self._levers[name].stop_eur_h, eur_h)

    def flow_kw(self, name: str, carrier: str) -> float:
        return self._flows_kw[name][carrier]

    @property
    def import_kw(self) -> float:
        others = (name for name in self._plant.carriers[ELECTRICITY] if name != self._plant.grid_name)
        return -sum(self._flows_kw[name][ELECTRICITY] for name in others)

    def clear(self) -> None:
        """Serves each carrier in order of price. Whatever earns more than a supply costs adds to its need."""
        for carrier in self._leads.order:
            movers = self._movers(carrier, self._leads.units[carrier])
            ladder = self._ladder(carrier, movers, self._flows_kw)
            shares = self._shares(carrier, movers, ladder)
            while lever := self._below_minimum_load(movers, shares):
                movers = [other for other in movers if other is not lever]
                ladder = self._without(lever, carrier, movers, ladder)
                shares = self._shares(carrier, movers, ladder)
            for lever in movers:
                self._steer(lever, shares[lever.name], carrier)
            prompt = [lever for lever in movers if self._has_followed(lever, carrier, shares[lever.name])]
            if carrier in self._plant.unbacked and len(prompt) < len(movers):
                # A lag or a delay leaves a difference, which the others make up for.
                ladder = self._ladder(carrier, prompt, self._flows_kw)
                for lever, share in zip(prompt, self._shares(carrier, prompt, ladder).values(), strict=True):
                    self._steer(lever, share, carrier)
            self._exchange(carrier, ladder)

    def _movers(self, carrier: str, names: Iterable[str]) -> list[Lever]:
        levers = (self._levers[name] for name in names if name in self._levers)
        return [lever for lever in levers if lever.spans_kw[carrier]]

    def _least_share(self, lever: Lever) -> float:
        return float(self._plant.units[lever.name].least_share(View(lever.name, self._values)))

    def _below_minimum_load(self, movers: list[Lever], shares: dict[str, float]) -> Lever | None:
        """A unit that is wanted for less than its minimum load, or for nothing while a stop has a price."""
        for lever in movers:
            is_wanted = shares[lever.name] > TOLERANCE or lever.stop_eur_h > 0
            is_switched = lever.name in self._plant.commitments
            if is_switched and is_wanted and shares[lever.name] < self._least_share(lever) - TOLERANCE:
                return lever
        return None

    def _without(self, lever: Lever, carrier: str, others: list[Lever], ladder: Ladder) -> Ladder:
        """The ladder once a unit that is wanted below its minimum load is settled.

        The unit runs at its minimum load if that costs less than what it displaces.
        """
        least_share = self._least_share(lever)
        least_kw = least_share * abs(lever.spans_kw[carrier])
        self._steer(lever, 0)
        own = self._own_slices(lever, carrier, ladder, least_kw, self._flows_kw)
        ladder = self._ladder(carrier, others, self._flows_kw)
        displaced = ladder.below()
        if lever.spans_kw[carrier] < 0:
            own = mirrored(own)
            displaced = ladder.mirrored().below()
        can_run = sum(each.kw for each in own) >= least_kw - self._tolerance_kw
        if carrier in self._plant.unbacked and displaced[0].eur_kwh < ladder.duty_eur_kwh:
            # Only a need is worth throwing energy away for.
            can_run &= sum(each.kw for each in displaced[:-1]) >= least_kw - self._tolerance_kw
        if can_run and cost_eur_h(own, least_kw) < cost_eur_h(displaced, least_kw) + lever.stop_eur_h:
            self._steer(lever, least_share)
            ladder = self._ladder(carrier, others, self._flows_kw)
        return ladder

    def _own_slices(
        self, lever: Lever, carrier: str, ladder: Ladder, wanted_kw: float, others_kw: Flows
    ) -> list[Slice]:
        """A unit's slices. If they are fewer than wanted, it gets what the others leave at these flows.

        On a ladder, a cheaper converter with a huge rating has used up inputs that it will never draw.
        """
        if sum(each.kw for each in ladder.slices if each.unit == lever.name) < wanted_kw - self._tolerance_kw:
            ladder = self._ladder(carrier, [lever], others_kw)
        return [each for each in ladder.slices if each.unit == lever.name]

    def _has_followed(self, lever: Lever, carrier: str, share: float) -> bool:
        return abs(self.flow_kw(lever.name, carrier) - lever.flows_kw(share)[carrier]) <= self._tolerance_kw

    def _steer(self, lever: Lever, share: float, carrier: str | None = None) -> None:
        """Sets a unit to a share of its full load, or of its full flow into the `carrier`."""
        name = lever.name
        unit = self._plant.units[lever.name]
        if self._is_outlook:
            self._flows_kw[name] = lever.flows_kw(share)
            return
        view = View(name, self._values)
        if carrier and share > TOLERANCE:
            share = unit.share_for(carrier, share)
        self.shares[name] = share * (share > TOLERANCE)
        apply(
            self._plant, name, next(iter(lever.spans_kw)), unit.steer(view, self.shares[name]), self._values
        )
        self._flows_kw[name] = unit.flows_kw(view)

    def _exchange(self, carrier: str, ladder: Ladder) -> None:
        """Gives each store of the carrier the flow that the ladder asks of it."""
        plant = self._plant
        taken_kw = ladder.taken_kw()
        for name, quote in self._quotes.items():
            if quote.carrier == carrier and name in plant.storages:
                flow_kw = quote.least_kw + taken_kw.get(name, 0)
                flow_kw *= abs(flow_kw) > self._tolerance_kw
                inputs = plant.units[name].exchange(View(name, self._values), flow_kw)
                self._flows_kw[name] = {carrier: apply(plant, name, carrier, inputs, self._values)}

    def ladder_for_a_store(self, carrier: str) -> Ladder:
        """The ladder that a store trades on. Away from the grid, it has the converters that draw too."""
        is_traded = self._plant.grid and carrier == ELECTRICITY
        names = self._leads.units[carrier] if is_traded else self._plant.carriers[carrier]
        ladder = self._ladder(carrier, self._movers(carrier, names), self._flows_kw)
        if is_traded:
            ladder.surplus_eur_kwh = self._surplus_eur_kwh
        return ladder

    def offers(self, carrier: str) -> list[Offer]:
        """The carrier's own units, each at its mean price and with the most that its inputs allow."""
        movers = self._movers(carrier, self._leads.units[carrier])
        ladder = self._ladder(carrier, movers, self._flows_kw)
        set_kw = {x.name: self._plant.units[x.name].flows_kw(View(x.name, self._values)) for x in movers}
        found = []
        for lever in movers:
            wanted_kw = abs(set_kw[lever.name][carrier] - self._flows_kw[lever.name][carrier])
            own = self._own_slices(lever, carrier, ladder, wanted_kw, self._flows_kw | set_kw)
            span_kw = lever.spans_kw[carrier]
            own_kw = sum(each.kw for each in own)
            idle_kw = lever.idle_kw[carrier]
            eur_kwh = sum(each.kw * each.eur_kwh for each in own) / own_kw if own_kw else math.inf
            is_supply = (span_kw < 0) == (carrier in self._cooled)
            most_share = lever.lowest + own_kw / abs(span_kw) if is_supply else 1
            converts = len(lever.spans_kw) > 1
            found.append(Offer(lever.name, idle_kw, idle_kw + span_kw, eur_kwh, converts, min(most_share, 1)))
        return merit_order(found)

    def _ladder(
        self, carrier: str, movers: list[Lever], flows_kw: Flows, asking: frozenset[str] = frozenset()
    ) -> Ladder:
        """A carrier's ladder. `asking` holds the carriers whose converters are being priced on this one."""
        # Cold is ranked as heat would be, so that its ties and shortages fall the same way.
        is_cooled = carrier in self._cooled
        sign = -1 if is_cooled else 1
        flows_kw = flows_kw | {x.name: x.flows_kw(x.share_that_feeds_least(carrier, sign)) for x in movers}
        need_kw = self.needs_kw.get(carrier, 0.0)
        slices = []
        for name in self._plant.carriers[carrier]:
            quote = self._quotes.get(name)
            if quote is None or name == self._plant.holders.get(carrier):
                need_kw -= flows_kw[name][carrier]
            if quote:
                need_kw -= quote.least_kw
                slices += [each for each in quote.slices if each.kw > 0]
        if is_cooled:
            need_kw = sum(each.kw for each in slices) - need_kw
            slices = mirrored(slices)
            movers = [lever.mirrored(carrier) for lever in movers]
        # At one price, taking less goes before making more, and a source before a converter.
        own = sorted((x for x in movers if len(x.spans_kw) == 1), key=lambda x: x.spans_kw[carrier] > 0)
        converters = [lever for lever in movers if len(lever.spans_kw) > 1]
        slices = [
            *(_slice_of(lever, carrier) for lever in own),
            *self._converter_slices(carrier, converters, flows_kw, asking | {carrier}),
            *slices,
        ]
        usual_eur_kwh = self._plant.usual_eur_kwh
        slices.sort(key=lambda each: round(each.eur_kwh / usual_eur_kwh, PRICE_DECIMALS))
        ladder = Ladder(slices, need_kw, self._tolerance_kw, usual_eur_kwh)
        return ladder.mirrored() if is_cooled else ladder

    def _shares(self, carrier: str, movers: list[Lever], ladder: Ladder) -> dict[str, float]:
        if carrier in self._cooled:
            movers = [lever.mirrored(carrier) for lever in movers]
            ladder = ladder.mirrored()
        taken_kw = ladder.taken_kw()
        return {
            x.name: x.share_that_feeds_least(carrier) + taken_kw.get(x.name, 0) / x.spans_kw[carrier]
            for x in movers
        }

    def _converter_slices(
        self, carrier: str, converters: list[Lever], flows_kw: Flows, asking: frozenset[str]
    ) -> list[Slice]:
        """The converters' slices. The cheapest goes first, and uses up its part of the other ladders."""
        ladders = {}
        for other in dict.fromkeys(c for lever in converters for c in lever.spans_kw if c != carrier):
            movers = [
                x for x in self._movers(other, self._leads.units[other]) if asking.isdisjoint(x.spans_kw)
            ]
            ladders[other] = self._ladder(other, movers, flows_kw, asking)
        left_kw = {x.name: abs(x.spans_kw[carrier]) * (x.highest - x.lowest) for x in converters}
        slices: list[Slice] = []
        while True:
            found = ((x, self._next_slice(x, carrier, left_kw[x.name], ladders)) for x in converters)
            if not (candidates := [(x, each) for x, each in found if each and each.kw > self._tolerance_kw]):
                return slices
            lever, cheapest = min(candidates, key=lambda pair: pair[1].eur_kwh)
            left_kw[lever.name] -= cheapest.kw
            for other, span_kw in lever.spans_kw.items():
                if other != carrier:
                    ladders[other].need_kw -= cheapest.kw * span_kw / lever.spans_kw[carrier]
            _append(slices, cheapest)

    def _next_slice(
        self, lever: Lever, carrier: str, left_kw: float, ladders: dict[str, Ladder]
    ) -> Slice | None:
        """What a converter can add at one price. None if it would have to draw what is not there."""
        own = Slice(lever.name, left_kw, lever.cost_eur_h / lever.spans_kw[carrier])
        for other, span_kw in lever.spans_kw.items():
            if other != carrier and (fed := span_kw / lever.spans_kw[carrier]):
                if not (rungs := ladders[other].below() if fed > 0 else ladders[other].above()):
                    return None
                rung = _merged(rungs, LEAST_SLICE_SHARE * min(abs(span_kw), self._plant.size_kw))
                own.kw = min(own.kw, rung.kw / abs(fed))
                own.eur_kwh -= fed * rung.eur_kwh
                own.is_last_resort |= rung.is_last_resort
        return own


def _append(slices: list[Slice], new: Slice) -> None:
    """Adds a slice. One that is cheaper than the last rests on it, as a heat pump on a CHP's surplus.

    The two are then offered in turns at their mean price, so that they are taken together.
    """
    if not slices or new.eur_kwh >= slices[-1].eur_kwh:
        slices.append(new)
        return
    pair = slices.pop(), new
    eur_kwh = sum(each.kw * each.eur_kwh for each in pair) / sum(each.kw for each in pair)
    eur_kwh = max(eur_kwh, slices[-1].eur_kwh) if slices else eur_kwh
    turns = 1 if pair[0].is_last_resort or pair[0].unit == new.unit else TURNS
    slices += turns * [Slice(each.unit, each.kw / turns, eur_kwh, each.is_last_resort) for each in pair]


def _slice_of(lever: Lever, carrier: str) -> Slice:
    """The slice of a unit with one carrier. One that draws while idle is a demand, which is shed."""
    span_kw = lever.spans_kw[carrier]
    reach_kw = abs(span_kw) * (lever.highest - lever.lowest)
    return Slice(lever.name, reach_kw, lever.cost_eur_h / span_kw, lever.idle_kw[carrier] < 0)


def _merged(rungs: list[Slice], least_kw: float) -> Slice:
    """The first rung, filled up to a size from those after it. A last resort is mixed with nothing else."""
    first, *others = rungs
    if first.kw >= least_kw:
        return first
    alike = [first, *takewhile(lambda each: each.is_last_resort == first.is_last_resort, others)]
    size_kw = min(sum(each.kw for each in alike), least_kw)
    return Slice(first.unit, size_kw, cost_eur_h(alike, size_kw) / size_kw, first.is_last_resort)

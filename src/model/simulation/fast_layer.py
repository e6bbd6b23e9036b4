"""The loop under every controller: within a step, units follow the meters as the command allows.

A carrier's meter reads what its units draw together. The grid or a thermal mass supplies that. Where
neither does, it is a shortage.
"""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

from model.messages import FlowRange, MeterCommand
from model.plant.assembly import Plant
from model.plant.probe import prefixed
from model.simulation.leads import Leads
from model.simulation.steering import Values, apply, load_share
from model.units.base import ELECTRICITY, View, clip

# An imbalance below this part of a carrier's flows is the solver's tolerance.
BALANCE_TOLERANCE = 1e-6
# A converter that one carrier moves upsets its others, which then get another turn. In a loop of
# carriers, as through a CHP and a heat pump, each round leaves a share of the last one's error.
MOST_ROUNDS = 40
# After so many, a carrier leaves the converters that serve another alone if it can, so that all settle.
FREE_ROUNDS = 2


@dataclass(slots=True)
class Turn:
    """The last move of a converter."""

    carrier: str
    is_upwards: bool
    reversals: int
    """How often in this step one carrier has undone another's move."""


class Balance:
    """One carrier's flows in a step, as its units are moved."""

    def __init__(self, plant: Plant, carrier: str, values: Values, turns: dict[str, Turn]) -> None:
        self._plant = plant
        self._carrier = carrier
        self._values = values
        self._turns = turns
        self.flows_kw: Values = plant.carrier_flows_kw(carrier, values)
        self.flows_kw.pop(plant.grid_name, None)
        self._tolerance_kw = BALANCE_TOLERANCE * max(sum(map(abs, self.flows_kw.values())), plant.size_kw)
        self.has_moved_a_converter = False

    @property
    def meter_kw(self) -> float:
        return -sum(self.flows_kw.values())

    def lack_kw(self, least_kw: float = 0, most_kw: float = 0) -> float:
        """What more the units have to feed to bring the meter within these limits."""
        meter_kw = self.meter_kw
        lack_kw = meter_kw - clip(meter_kw, least_kw, most_kw)
        return lack_kw if abs(lack_kw) > self._tolerance_kw else 0.0

    def follow(self, meter: MeterCommand, preferred: Collection[str] | None = None) -> None:
        """With `preferred` units, any other moves only where nothing else keeps a carrier in balance."""
        ranges = meter.get("ranges", [])
        reserves = meter.get("reserves", [])
        everything = [*ranges, *reserves]
        if preferred is not None:
            ranges, reserves = (
                [x for x in listed if x["unit"] in preferred] for listed in (ranges, reserves)
            )
        target_kw = meter.get("target_kw", 0.0)
        # A minimum load can overshoot, which the second round takes back.
        for _ in range(2):
            self._hold(target_kw, target_kw, ranges)
            limits_kw = self._limits_kw(meter)
            has_moved = self._hold(*limits_kw, reserves)
            if self._turns and self._plant.grid_name not in self._plant.carriers[self._carrier]:
                # Only the grid can take what is left, so any other carrier has the last word.
                has_moved |= self._hold(*limits_kw, everything, insists=True)
            if not has_moved:
                break

    def _limits_kw(self, meter: MeterCommand) -> tuple[float, float]:
        """The command's limits, within those of the connection or of a temperature band."""
        plant = self._plant
        least_kw = most_kw = 0.0
        if plant.grid and self._carrier == ELECTRICITY:
            most_kw, export_kw = plant.grid.limits_kw(View(plant.grid_name, self._values))
            least_kw = -export_kw
        elif self._carrier in plant.holders:
            name = plant.held_state(self._carrier)
            lowest, highest = plant.band(name, self._values)
            after = plant.next_states(self._values)[name]
            least_kw = -math.inf
            most_kw = math.inf
            if not lowest <= after <= highest:
                added_kw = dict.fromkeys(plant.holders, 0.0) | {self._carrier: plant.size_kw}
                kw = plant.size_kw / (plant.next_states(self._values, added_kw)[name] - after)
                least_kw, most_kw = (self.meter_kw + kw * (after - limit) for limit in (highest, lowest))
        return max(least_kw, meter.get("least_kw", least_kw)), min(most_kw, meter.get("most_kw", most_kw))

    def _hold(
        self, least_kw: float, most_kw: float, ranges: Sequence[FlowRange], *, insists: bool = False
    ) -> bool:
        """Moves units in their order until the meter is within the limits. Gives whether any has moved."""
        if not (ranges and (first_kw := self.lack_kw(least_kw, most_kw))):
            return False
        is_short = first_kw > 0
        ranges = ranges if is_short else ranges[::-1]
        if self._turns:
            reversals = [self._reversals(each["unit"], is_short) for each in ranges]
            ranked = sorted(zip(reversals, range(len(ranges)), strict=True))
            ranges = [ranges[place] for count, place in ranked if insists or count <= 1]
        has_moved = False
        for each in ranges:
            if (lack_kw := self.lack_kw(least_kw, most_kw)) * first_kw <= 0:
                break
            if (flow_kw := self.flows_kw.get(each["unit"])) is None:
                continue
            bound_kw = each.get("most_kw", math.inf) if is_short else each.get("least_kw", -math.inf)
            room_kw = max(bound_kw - flow_kw, 0) if is_short else min(bound_kw - flow_kw, 0)
            has_moved |= self.move(each["unit"], flow_kw + min(lack_kw, room_kw, key=abs))
        return has_moved

    def _is_upwards(self, name: str, feeds_more: bool) -> bool:
        return feeds_more != (self._plant.unit_flows[name][self._carrier] == {"draws"})

    def _reversals(self, name: str, feeds_more: bool) -> int:
        """0, unless this move would undo another carrier's. Then which reversal of the step it would be."""
        turn = self._turns.get(name)
        if turn is None or turn.carrier == self._carrier or name not in self.flows_kw:
            return 0
        return turn.reversals + 1 if turn.is_upwards != self._is_upwards(name, feeds_more) else 0

    def move(self, name: str, goal_kw: float) -> bool:
        """Brings a unit's flow towards a goal. Gives whether it could."""
        plant = self._plant
        if abs(change_kw := goal_kw - self.flows_kw[name]) <= self._tolerance_kw / 2:
            return False
        before = {key: self._values[key] for key in plant.unit_inputs[name]}
        inputs = self._inputs_for(name, goal_kw, before)
        if not inputs and self._carrier not in plant.unbacked:
            self._steer_ahead(name, goal_kw)
            return False
        flow_kw = apply(plant, name, self._carrier, inputs, self._values)
        if (flow_kw - self.flows_kw[name]) / change_kw <= BALANCE_TOLERANCE:
            self._values.update(before)
            return False
        self.flows_kw[name] = flow_kw
        if len(plant.unit_flows[name]) > 1:
            reversals = self._turns[name].reversals if name in self._turns else 0
            reversals = self._reversals(name, change_kw > 0) or reversals
            self._turns[name] = Turn(self._carrier, self._is_upwards(name, change_kw > 0), reversals)
            self.has_moved_a_converter = True
        return True

    def _steer_ahead(self, name: str, goal_kw: float) -> None:
        """Sets a unit that answers only in a later step so that it settles at a goal, or beyond it."""
        unit = self._plant.units[name]
        view = View(name, self._values)

        def flows_kw(values: Values) -> Values:
            return unit.flows_kw(View(name, self._values | prefixed(name, values)))

        idle_kw, full_kw = (flows_kw(unit.settled(view, share))[self._carrier] for share in (0.0, 1.0))
        # A pipe takes in at once, and would upset the carrier that it comes from.
        if idle_kw != full_kw and flows_kw(unit.steer(view, 0)) == flows_kw(unit.steer(view, 1)):
            share = clip((goal_kw - idle_kw) / (full_kw - idle_kw), 0, 1)
            if (share > load_share(unit, view)) == ((goal_kw > self.flows_kw[name]) == (full_kw > idle_kw)):
                apply(self._plant, name, self._carrier, unit.steer(view, share), self._values)
            if self._carrier in self._plant.holders:
                # The mass bridges the wait, so no other unit has to start for it.
                self.flows_kw[name] = idle_kw + share * (full_kw - idle_kw)

    def _inputs_for(self, name: str, goal_kw: float, before: Values) -> Values:
        unit = self._plant.units[name]
        view = View(name, self._values)
        if name in self._plant.storages:
            return unit.exchange(view, goal_kw)
        ends_kw = []
        for share in (0.0, 1.0):
            self._values.update(prefixed(name, unit.steer(view, share)))
            ends_kw.append(unit.flows_kw(view)[self._carrier])
        self._values.update(before)
        idle_kw, full_kw = ends_kw
        if idle_kw == full_kw:
            return {}
        share = clip((goal_kw - idle_kw) / (full_kw - idle_kw), 0, 1)
        share = unit.share_for(self._carrier, share) if share > BALANCE_TOLERANCE**2 else 0.0
        # What is not there for its minimum load stops it.
        is_starved = full_kw < idle_kw and goal_kw > self.flows_kw[name]
        if is_starved and share < (1 - BALANCE_TOLERANCE) * unit.least_share(view):
            share = 0.0
        return unit.steer(view, share)

    def enter(self, ranges: Iterable[FlowRange]) -> None:
        """Brings each store into the span of its ranges, within its levels. A source may be fixed too."""
        spans_kw: dict[str, tuple[float, float]] = {}
        for each in ranges:
            name = each["unit"]
            if name in self._plant.free_running[self._carrier] and each.get("least_kw", math.nan) == each.get(
                "most_kw"
            ):
                self.move(name, each["least_kw"])
            elif name in self._plant.storages and name in self.flows_kw:
                least_kw, most_kw = spans_kw.get(name, (math.inf, -math.inf))
                spans_kw[name] = (
                    min(least_kw, each.get("least_kw", -math.inf)),
                    max(most_kw, each.get("most_kw", math.inf)),
                )
        for name, span_kw in spans_kw.items():
            goal_kw = clip(self.flows_kw[name], *span_kw)
            is_within = abs(goal_kw - self.flows_kw[name]) <= self._tolerance_kw
            if is_within and self._plant.trades_on_losses(name, self._values):
                continue
            if goal_kw or self.flows_kw[name]:
                inputs = self._plant.units[name].exchange(View(name, self._values), goal_kw)
                self.flows_kw[name] = apply(self._plant, name, self._carrier, inputs, self._values)


class FastLayer:
    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        leads = Leads(plant)
        self._own_units = {carrier: {*leads.units[carrier], *plant.storages} for carrier in leads.order}

    def follow(self, values: Values, meters: Mapping[str, MeterCommand]) -> None:
        """Changes the inputs among a step's true values. What this plant lacks is passed over."""
        turns: dict[str, Turn] = {}
        for number in range(MOST_ROUNDS):
            is_upset = False
            for carrier in filter(meters.__contains__, self._own_units):
                meter = meters[carrier]
                if not number:
                    self._release(meter.get("released", ()), carrier, values)
                balance = Balance(self._plant, carrier, values, turns)
                if not number:
                    balance.enter(meter.get("ranges", ()))
                balance.follow(meter, None if number < FREE_ROUNDS else self._own_units[carrier])
                is_upset |= balance.has_moved_a_converter
            if not is_upset:
                break

    def _release(self, names: Iterable[str], carrier: str, values: Values) -> None:
        """Lets these sources give all they can, unless a line would be overloaded."""
        plant = self._plant
        for name in filter(plant.carriers[carrier].__contains__, names):
            inputs = prefixed(name, plant.units[name].steer(View(name, values), 1))
            if inputs.items() <= values.items():
                continue
            released = values | inputs
            if not plant.line_limits_kw or _overload_kw(plant, released) <= _overload_kw(plant, values):
                values.update(inputs)
                apply(plant, name, carrier, {}, values)


def _overload_kw(plant: Plant, values: Values) -> float:
    flows_kw = plant.carrier_flows_kw(ELECTRICITY, values) | {plant.grid_name: plant.net_import_kw(values)}
    line_flows_kw = plant.line_flows_kw(flows_kw)
    return float(sum(max(abs(line_flows_kw[line]) - kw, 0) for line, kw in plant.line_limits_kw.items()))

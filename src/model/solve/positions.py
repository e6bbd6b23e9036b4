"""The part of a step's problem that trades: positions, the schedules that back them, and reserves.

After each market's gate, the positions so far have to be a schedule that the plant could run. For the last
market that is the plan itself. For each earlier one it is a second operation of the plant, which costs
nothing and is never run. Without those, a plan would buy on one market only to sell on the next.

A schedule meets its positions in energy, over each product. What it shifts within one is its `shifted` value.
"""

from collections.abc import Mapping
from typing import Protocol

from model.plant.assembly import Plant
from model.plant.reserves import Bands
from model.signals import Expr
from model.solve.formulation import LAST_POSITION, SHIFTED, Formulation
from model.units.base import Row, View

# Of two plans that cost the same, the one that keeps the meter level within a product wins. In usual prices.
SHIFT_SHARE = 1e-3
# Each kW or kWh that a reserve lacks in a step, in usual prices. Only the plant's own limits count for more.
SHORTFALL_PENALTY_FACTOR = 1e3
# On a forecast, a position is changed on a later market only for a gain of this share of the usual price.
RELUCTANCE_SHARE = 0.1

Values = Mapping[str, Expr]


class Builder(Protocol):
    """What this part needs of a `Stage`."""

    cost_eur: Expr
    largest_shortfall: float

    def add_variable(self, lower: float, upper: float) -> Expr: ...
    def add_row(self, row: Row) -> None: ...
    def add_distance(self, name: str, difference: Expr, largest: float) -> Expr: ...
    def add_excess(self, most_above: float, most_below: float, price_eur: float) -> Expr: ...


class PositionRows:
    def __init__(self, stage: Builder, formulation: Formulation) -> None:
        self._stage = stage
        self._formulation = formulation
        self._plant: Plant = formulation.plant
        assert self._plant.trading
        self._trading = self._plant.trading
        self._most_kw = min(self._trading.span_kw, stage.largest_shortfall)

    def add_positions(self, values: Values) -> dict[str, Expr]:
        """Adds their bounds and their money. Gives what the step carries on."""
        stage = self._stage
        trading = self._trading
        grid = View(self._plant.grid_name, values)
        after = {}
        for name in trading.products:
            position_kw = getattr(grid, f"{name}_kw")
            change_kw = position_kw - getattr(grid, f"{name} fixed")
            # A market that has no schedule of its own leaves what is open to the last.
            is_traded = name not in trading.markets or name in (*self._formulation.scheduled, trading.last)
            open_kw = getattr(grid, f"{name} open") if is_traded else 0.0
            stage.add_row(Row(change_kw - open_kw, upper=0, name=f"most of {name}"))
            stage.add_row(Row(change_kw + open_kw, lower=0, name=f"least of {name}"))
            if is_traded:
                step_kw = position_kw - values[LAST_POSITION.format(name)]
                stage.add_row(
                    Row(getattr(grid, f"{name} goes on") * step_kw, 0, 0, name=f"product of {name}")
                )
            after[LAST_POSITION.format(name)] = position_kw
        for name in trading.markets:
            stage.cost_eur += trading.bought_eur(name, grid) + self._fee_eur(name, grid)
            if name != trading.last:
                stage.add_row(Row(getattr(grid, f"{name}_news_kw"), 0, 0, name=f"news after {name}"))
        for name, reserve in trading.reserves.items():
            stage.cost_eur -= trading.earned_eur(name, grid)
            if reserve.is_called:
                body = getattr(grid, f"{name}_foreseen") - getattr(grid, f"{name}_activation")
                stage.add_row(Row(body, 0, 0, name=f"activation of {name}"))
                stage.add_row(Row(getattr(grid, f"{name}_margin_h"), upper=0, name=f"margin of {name}"))
        return after

    def _fee_eur(self, name: str, grid: View) -> Expr:
        trading = self._trading
        eur_kwh = trading.markets[name].fee_eur_mwh / 1000
        first = next(iter(trading.markets))
        if self._formulation.doubts_prices and name != first:
            # Where this plan trades in place of an earlier market, it changes no position.
            is_change = (
                1 if self._formulation.scheduled else 1 - getattr(grid, f"{first} open") / trading.span_kw
            )
            eur_kwh = eur_kwh + RELUCTANCE_SHARE * self._plant.usual_eur_kwh * is_change
        elif not eur_kwh:
            return 0.0
        traded_kw = self._stage.add_distance(f"trade on {name}", getattr(grid, f"{name}_kw"), trading.span_kw)
        return self._plant.step_h * eur_kwh * traded_kw

    def add_backing(self, market: str, values: Values) -> dict[str, Expr]:
        """Ties an operation of the plant to the positions up to a market's gate.

        An imbalance beyond the forecast's own error is priced beyond any market, so no plan counts on one.
        """
        stage = self._stage
        plant = self._plant
        trading = self._trading
        grid = View(plant.grid_name, values)
        ahead_kwh, behind_kwh = (stage.add_variable(0, trading.most_shifted_kwh(market)) for _ in range(2))
        for part_kwh in (ahead_kwh, behind_kwh):
            stage.add_row(Row(part_kwh - getattr(grid, f"{market} room"), upper=0, name=f"shift on {market}"))
        excused_kw = stage.add_variable(-trading.span_kw, trading.span_kw)
        stage.add_row(Row(excused_kw - getattr(grid, f"{market} below"), lower=0, name="least imbalance"))
        stage.add_row(Row(excused_kw - getattr(grid, f"{market} above"), upper=0, name="most imbalance"))
        short_kw, long_kw = (stage.add_variable(0, 4 * self._most_kw) for _ in range(2))
        kept_kwh = getattr(grid, f"{market} goes on") * values[SHIFTED.format(market)]
        shifting_kw = trading.imbalance_kw(grid, market) - excused_kw - short_kw + long_kw
        body = ahead_kwh - behind_kwh - kept_kwh - plant.step_h * shifting_kw
        stage.add_row(Row(body, 0, 0, name=f"schedule of {market}"))

        dearest, cheapest = (getattr(grid, f"{end} price") / 1000 for end in ("dearest", "cheapest"))
        eur_h = self._formulation.imbalance_margin * plant.usual_eur_kwh * (short_kw + long_kw)
        if market == trading.last:
            eur_h += (
                getattr(grid, f"{market}_eur_mwh") / 1000 * excused_kw
                + dearest * short_kw
                - cheapest * long_kw
            )
        else:
            eur_h += (dearest - cheapest) * (short_kw + long_kw)
        stage.cost_eur += plant.step_h * eur_h
        if not self._formulation.bills_only:
            stage.cost_eur += SHIFT_SHARE * plant.usual_eur_kwh * (ahead_kwh + behind_kwh)
        return {SHIFTED.format(market): ahead_kwh - behind_kwh}

    def add_reserves(self, values: Values, after: Values) -> None:
        """Keeps their power and energy free in an operation of the plant."""
        stage = self._stage
        plant = self._plant
        if not (reserves := plant.reserves):
            return
        for name, reserve in reserves.products.items():
            amount = f"{plant.grid_name}_{name}_kw"
            for way in reserve.ways:
                keys = [claim.key for claim in reserves.claims if (claim.reserve, claim.way) == (name, way)]
                if keys != [amount]:
                    body = sum(values[key] for key in keys) - values[amount]
                    stage.add_row(Row(body, 0, 0, name=f"holders of {name}"))
        bands: Bands = {x: (values[f"lowest {x}"], values[f"highest {x}"]) for x in self._formulation.excused}
        price_eur = 0 if self._formulation.diagnosing else SHORTFALL_PENALTY_FACTOR * plant.usual_eur_kwh
        for room in reserves.rooms(values, after, bands):
            needed = sum(factor * values[claim.key] for claim, factor in room.factors.items())
            lacking = stage.add_excess(stage.largest_shortfall, 0, price_eur)
            stage.add_row(Row(needed - room.size - lacking, upper=0, name=f"reserves: {room.name}"))

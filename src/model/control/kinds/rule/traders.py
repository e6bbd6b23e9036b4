"""The prices at which a store or a thermal mass takes and gives energy."""

import math
from dataclasses import dataclass, replace

import numpy as np

from model.carryover.energy import (
    IMPATIENCE,
    LEAST_WORTH_SHARE,
    remembered_days,
    worth_at_level,
)
from model.control.kinds.rule.worth import Reservoir, StoreHour, WorthCurve
from model.control.merit.ladder import Ladder, Slice
from model.signals import Array
from model.units.base import clip

END_LEVELS = 8
# The spreads that a store with a limit on its cycles tries, as shares of the day's.
SPREAD_SHARES = 0.05, 0.1, 0.2, 0.3, 0.45, 0.6
# Supply is tight if an hour needs more than this share of it.
TIGHT_SHARE = 0.9
# A reserve is given up at this many times the dearest ordinary price, or else just before a last resort.
RESERVE_FACTOR = 1.5
# A price that equals a threshold is within it. In usual prices.
NUDGE_SHARE = 1e-8


@dataclass(frozen=True, slots=True)
class Band:
    """Up to a level, what a store pays for a kWh and what it asks for one."""

    top_kwh: float
    bid_eur_kwh: float
    ask_eur_kwh: float


class Prices:
    """A carrier's ladders in the hours ahead, with its stores idle."""

    def __init__(self, ladders: list[Ladder]) -> None:
        self.buys = [ladder.above() for ladder in ladders]
        self.sells = [ladder.below() for ladder in ladders]
        self.surplus_eur_kwh = [ladder.surplus_eur_kwh for ladder in ladders]
        self.is_tight = any(ladder.need_kw > TIGHT_SHARE * ladder.total_kw for ladder in ladders)
        slices = [each for ladder in ladders for each in ladder.slices]
        self.dearest_eur_kwh = max([0.0, *(x.eur_kwh for x in slices if not x.is_last_resort)])
        self.least_eur_kwh = LEAST_WORTH_SHARE * (self.dearest_eur_kwh or ladders[0].usual_eur_kwh)
        self.nudge_eur_kwh = NUDGE_SHARE * ladders[0].usual_eur_kwh
        resorts = (x.eur_kwh for x in slices if x.is_last_resort and x.eur_kwh > self.dearest_eur_kwh)
        halfway = (self.dearest_eur_kwh + min(resorts, default=ladders[0].shortage_eur_kwh)) / 2
        self.reserve_eur_kwh = min(RESERVE_FACTOR * self.dearest_eur_kwh + self.least_eur_kwh, halfway)

    @property
    def displaced_eur_kwh(self) -> Array:
        """For each hour, the price of what a first kWh from a store would displace."""
        return np.clip([sells[0].eur_kwh for sells in self.sells], 0, self.dearest_eur_kwh)

    @property
    def offered_eur_kwh(self) -> list[float]:
        """For the hours that have any to spare, the price of a first kWh into a store."""
        return [buys[0].eur_kwh for buys in self.buys if buys and not buys[0].is_last_resort] or [0.0]


def _released_kwh(
    store: Reservoir, curves: list[WorthCurve], prices: Prices, hours: list[StoreHour]
) -> float:
    """What a store that begins half full would release, at each hour's first price."""
    level_kwh = store.capacity_kwh / 2
    released_kwh = 0.0
    for curve, buys, sells, hour in zip(curves, prices.buys, prices.sells, hours, strict=True):
        spare_kwh = level_kwh - curve.kwh_worth_more(store.gain_of_releasing(sells[0].eur_kwh))
        wanted_kwh = curve.kwh_worth_more(store.cost_of_storing(buys[0].eur_kwh)) - level_kwh if buys else 0.0
        given_kwh = clip(spare_kwh, 0, min(hour.discharge_kw, sells[0].kw) / store.discharge_efficiency)
        level_kwh += clip(wanted_kwh, 0, hour.charge_kw * store.charge_efficiency) - given_kwh - hour.draw_kw
        released_kwh += given_kwh
    return released_kwh


class Trader:
    """A store's bids and asks.

    Its lowest levels are a reserve, which is refilled at once and given up only for a last resort.
    """

    def __init__(self, store: Reservoir, reserve_share: float, daily_kwh: float | None = None) -> None:
        """`daily_kwh` limits what it releases in a day."""
        self.store = store
        self._daily_kwh = daily_kwh
        self._reserve_kwh = reserve_share * store.capacity_kwh
        self._traded = replace(store, capacity_kwh=store.capacity_kwh - self._reserve_kwh)
        self._reserve = Band(0, 0, 0)
        self._hourly_bands: list[list[Band]] = []

    def price_by_level(
        self,
        prices: Prices,
        daily_worth: list[float],
        turnover_h: float,
        hours: int,
        changing: list[StoreHour] | None = None,
        *,
        stays_full: bool,
    ) -> None:
        """Keeps what dearer hours can use, and buys what cheaper hours cannot supply, for the next `hours`.

        What is left after the last of the prices is worth what it has been, at that level.
        """
        store = self._traded
        levels = (np.arange(END_LEVELS) + 0.5) / END_LEVELS
        least_eur_kwh = store.cost_of_storing(prices.least_eur_kwh) - store.cost_of_storing(0)
        if stays_full:
            cheapest_eur_kwh = max(min(prices.offered_eur_kwh), prices.least_eur_kwh)
            least_eur_kwh = (1 + IMPATIENCE) * store.cost_of_storing(cheapest_eur_kwh)
        end_eur_kwh = worth_at_level(
            np.array(daily_worth[-remembered_days(turnover_h) :]), levels, least_eur_kwh
        )
        if stays_full:
            # Against a peak that is not forecast, it fills at its first chance and empties at its last.
            prices.surplus_eur_kwh = [math.inf] * len(prices.buys)
        curve = WorthCurve.of(np.full(END_LEVELS, store.capacity_kwh / END_LEVELS), end_eur_kwh, 0, math.inf)
        changing = changing or len(prices.buys) * [StoreHour(store.charge_kw, store.discharge_kw)]
        curves = self._curves(store, curve, prices, changing)
        # Under a limit on its cycles, it asks for an ever wider spread until a day's trades keep to that.
        for share in SPREAD_SHARES if self._daily_kwh is not None else ():
            if _released_kwh(store, curves, prices, changing) <= (self._daily_kwh or 0):
                break
            spread_eur_kwh = float(np.ptp(prices.displaced_eur_kwh))
            store = replace(store, wear_eur_kwh=self.store.wear_eur_kwh + share * spread_eur_kwh / 2)
            curves = self._curves(store, curve, prices, changing)
        self._hourly_bands = [self._bands(store, each, prices) for each in curves[:hours]]
        self._price_reserve(prices)

    def _curves(
        self, store: Reservoir, last: WorthCurve, prices: Prices, hours: list[StoreHour]
    ) -> list[WorthCurve]:
        """The worth of its energy at the end of each hour."""
        curves = [last.holding(hours[-1].floor_kwh - self._reserve_kwh, store.duty_eur_kwh)]
        for hour in range(len(hours) - 1, 0, -1):
            earlier = curves[-1].before(
                store, hours[hour], prices.buys[hour], prices.sells[hour], hour, prices.surplus_eur_kwh[hour]
            )
            curves.append(earlier.holding(hours[hour - 1].floor_kwh - self._reserve_kwh, store.duty_eur_kwh))
        return curves[::-1]

    def _bands(self, store: Reservoir, curve: WorthCurve, prices: Prices) -> list[Band]:
        # Free energy is taken even if a later hour would bring it too, since that may not come.
        eur_kwh = np.where(curve.eur_kwh == 0, prices.least_eur_kwh, curve.eur_kwh).tolist()
        return [
            Band(self._reserve_kwh + top_kwh, store.bid(worth), store.ask(worth))
            for top_kwh, worth in zip(curve.tops_kwh.tolist(), eur_kwh, strict=True)
        ]

    def price_by_thresholds(self, prices: Prices, bid_eur_kwh: float, ask_eur_kwh: float) -> None:
        bid_eur_kwh = bid_eur_kwh + prices.nudge_eur_kwh
        ask_eur_kwh = ask_eur_kwh - prices.nudge_eur_kwh
        self._hourly_bands = [[Band(self.store.capacity_kwh, bid_eur_kwh, max(ask_eur_kwh, bid_eur_kwh))]]
        self._price_reserve(prices)

    def _price_reserve(self, prices: Prices) -> None:
        refill_eur_kwh = max(*prices.offered_eur_kwh, prices.least_eur_kwh) + prices.nudge_eur_kwh
        self._reserve = Band(self._reserve_kwh, refill_eur_kwh, max(prices.reserve_eur_kwh, refill_eur_kwh))

    def slices(
        self, name: str, hour: int, level_kwh: float, step_h: float, least_kw: float, most_kw: float
    ) -> list[Slice]:
        """What the store offers between two flows into its carrier, in the `hour` since it was priced."""
        store = self.store
        bands = self._hourly_bands[min(hour, len(self._hourly_bands) - 1)]
        if self._reserve_kwh:
            first = bands[0] if bands else self._reserve
            bid_eur_kwh = max(self._reserve.bid_eur_kwh, first.bid_eur_kwh)
            bands = [
                Band(self._reserve_kwh, bid_eur_kwh, max(self._reserve.ask_eur_kwh, first.ask_eur_kwh)),
                *bands,
            ]

        def flow_to_kw(target_kwh: float) -> float:
            released_kwh = level_kwh - target_kwh
            factor = store.discharge_efficiency if released_kwh > 0 else 1 / store.charge_efficiency
            return min(max(released_kwh * factor / step_h, least_kw), most_kw)

        slices = []
        high_kw = most_kw
        for band in bands:
            low_kw = least_kw if band is bands[-1] else flow_to_kw(band.top_kwh)
            if (giving_kw := high_kw - max(low_kw, 0)) > 0:
                slices.append(Slice(name, giving_kw, band.ask_eur_kwh))
            if (taking_kw := min(high_kw, 0) - low_kw) > 0:
                slices.append(Slice(name, taking_kw, band.bid_eur_kwh))
            if (high_kw := low_kw) <= least_kw:
                break
        return slices[::-1]

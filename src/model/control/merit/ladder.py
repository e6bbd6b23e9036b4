"""A carrier's merit order: all that can be fed into it, in slices from the cheapest to the dearest."""

import math
from dataclasses import dataclass

# The prices beyond a ladder's ends, in the plant's usual prices. They only have to lie beyond any real one.
SHORTAGE_FACTOR = 1e6
SURPLUS_FACTOR = -1e4
# What a store pays for energy that it must have by now. Only a shortage is dearer.
DUTY_FACTOR = 1e4


@dataclass(slots=True)
class Slice:
    """A rung of a ladder: more power from a unit, or less into it, at one price."""

    unit: str
    kw: float
    eur_kwh: float
    is_last_resort: bool = False
    """It sheds a demand, raises the peak, or leaves a carrier out of balance."""


def mirrored(slices: list[Slice]) -> list[Slice]:
    """The same offers, as those of the opposite flow."""
    return [Slice(each.unit, each.kw, -each.eur_kwh, each.is_last_resort) for each in reversed(slices)]


def within(slices: list[Slice], most_kw: float) -> list[tuple[float, float]]:
    """The size and the price of the first slices, up to a power."""
    found = []
    for each in slices:
        if most_kw > 0:
            found.append((min(each.kw, most_kw), each.eur_kwh))
            most_kw -= each.kw
    return found


def cost_eur_h(slices: list[Slice], most_kw: float) -> float:
    return sum(kw * eur_kwh for kw, eur_kwh in within(slices, most_kw))


@dataclass(slots=True)
class Ladder:
    slices: list[Slice]
    need_kw: float
    """How much has to be taken, from the cheapest slice up."""
    tolerance_kw: float
    usual_eur_kwh: float
    surplus_eur_kwh: float = 0
    """Up to this price, energy is left over and not bought."""

    @property
    def shortage_eur_kwh(self) -> float:
        return SHORTAGE_FACTOR * self.usual_eur_kwh

    @property
    def duty_eur_kwh(self) -> float:
        return DUTY_FACTOR * self.usual_eur_kwh

    def _surplus(self, kw: float) -> Slice:
        return Slice("", kw, SURPLUS_FACTOR * self.usual_eur_kwh, True)

    def mirrored(self) -> "Ladder":
        """The ladder of the opposite flow, such as cold on the carrier of heat."""
        return Ladder(
            mirrored(self.slices), self.total_kw - self.need_kw, self.tolerance_kw, self.usual_eur_kwh
        )

    @property
    def total_kw(self) -> float:
        return sum(each.kw for each in self.slices)

    def taken_kw(self) -> dict[str, float]:
        """How much of each unit's slices the need takes."""
        taken_kw = dict.fromkeys((each.unit for each in self.slices), 0.0)
        left_kw = self.need_kw
        for each in self.slices:
            if left_kw > 0:
                taken_kw[each.unit] += min(each.kw, left_kw)
                left_kw -= each.kw
        return taken_kw

    def above(self) -> list[Slice]:
        """What a further draw would take, cheapest first."""
        found = [self._surplus(-self.need_kw)] if self.need_kw < -self.tolerance_kw else []
        top_kw = 0.0
        for each in self.slices:
            top_kw += each.kw
            if (free_kw := min(top_kw - self.need_kw, each.kw)) > self.tolerance_kw:
                found.append(Slice(each.unit, free_kw, each.eur_kwh, each.is_last_resort))
        return found

    @property
    def spare_kw(self) -> float:
        """What a further draw can have, without a last resort."""
        return sum(each.kw for each in self.above() if not each.is_last_resort or each.eur_kwh < 0)

    def below(self) -> list[Slice]:
        """What a further feed would displace, dearest first. The last has no end, and is thrown away."""
        found = [self._surplus(math.inf)]
        left_kw = self.need_kw
        for each in self.slices:
            if (used_kw := min(left_kw, each.kw)) > self.tolerance_kw:
                found.append(Slice(each.unit, used_kw, each.eur_kwh, each.is_last_resort))
            left_kw -= each.kw
        if left_kw > self.tolerance_kw:
            found.append(Slice("", left_kw, self.shortage_eur_kwh, True))
        return found[::-1]

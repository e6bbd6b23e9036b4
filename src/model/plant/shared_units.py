"""The plants of a sweep have most of their units in common, and share all that is derived from those."""

from dataclasses import dataclass
from functools import lru_cache

from model.units.base import Site, Unit

MOST_SHARED = 128


@dataclass(frozen=True, eq=False)
class SameUnit:
    """A unit as a key that equals only itself. To compare units by their values is slow."""

    unit: Unit

    def __hash__(self) -> int:
        return id(self.unit)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SameUnit) and other.unit is self.unit


def placed(unit: Unit, site: Site) -> Unit:
    return _placed(SameUnit(unit), site)


@lru_cache(maxsize=MOST_SHARED)
def _placed(same: SameUnit, site: Site) -> Unit:
    return same.unit.at(site)

"""Keeps a search for the least money from a point that is cheap because it misses the plant's limits."""

from collections.abc import Collection, Mapping
from typing import Any

from metrics.advice.samples import NO_MISSES, Misses, share_of_bill

BREACH = "band_breach_k_h"
VIOLATION = "limit_violation_share"
UNSERVED = "unserved_kwh"
GUARD_COLUMNS = "run_days", "ref_bill_eur", "unserved_eur"
# A user who names a column that begins like this has decided on those kinds of miss.
DECIDED_BY = {
    "band_breach": {BREACH},
    "unserved": {UNSERVED, VIOLATION},
    "limit_violation": {VIOLATION},
    "missed_steps": {VIOLATION},
    "worst_miss": {VIOLATION},
    "dumped": {VIOLATION},
    "violation_share": {BREACH, VIOLATION, UNSERVED},
}
UNPENALISED = "bill_", "cash_", "part_eur_", "total_", "money_", "co2_t"


def guarded_misses(minimised: Collection[str], named: Collection[str]) -> list[str]:
    """The kinds of miss that would lower an objective, and on which none of the `named` columns decides."""
    if not any(name.startswith(UNPENALISED) for name in minimised):
        return []
    decided = (kinds for stem, kinds in DECIDED_BY.items() if any(name.startswith(stem) for name in named))
    return sorted({BREACH, VIOLATION, UNSERVED}.difference(*decided))


class Guard:
    """Holds points to the standard of the one that has missed least, by the tolerances of advice."""

    def __init__(self, guarded: Collection[str]) -> None:
        self._guarded = guarded
        self._standard: Misses | None = None

    def meet(self, point: Mapping[str, Any]) -> None:
        own = self._misses(point)
        if self._standard is None or own.excess(NO_MISSES) < self._standard.excess(NO_MISSES):
            self._standard = own

    def excess(self, point: Mapping[str, Any]) -> float:
        """0 for a point that keeps the limits as well as the standard."""
        return self._misses(point).excess(self._standard or NO_MISSES)

    def _misses(self, point: Mapping[str, Any]) -> Misses:
        return Misses(
            point[BREACH] / (24 * point["run_days"]) if BREACH in self._guarded else 0,
            point[VIOLATION] if VIOLATION in self._guarded else 0,
            share_of_bill(point["unserved_eur"], point["ref_bill_eur"]) if UNSERVED in self._guarded else 0,
        )

"""What to run, and what that saves, in the sentences that the terminal and the report share."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from metrics.advice.intervals import euros
from metrics.advice.standings import Standing
from metrics.advice.terms import MPC
from metrics.finance.years import YEAR_DAYS

MORE_DATA = "Judging takes two weeks, two months under a monthly peak, and more for a longer memory."


@dataclass(frozen=True)
class Verdict:
    standings: list[Standing]
    """MPC's comes first."""

    @property
    def own(self) -> Standing:
        return self.standings[0]

    def keeps_limits(self, rival: Standing) -> bool:
        return rival.misses.is_no_worse_than(self.own.misses)

    def _cheapest(self, rivals: Iterable[Standing]) -> Standing | None:
        """The cheapest of these, or of all if there are none. Of equals, the simplest, which is last."""
        if not (rivals := list(rivals) or self.standings[1:]):
            return None
        most_eur = min(rival.net_saving_eur for rival in rivals) + self.negligible_eur
        return next(rival for rival in reversed(rivals) if rival.net_saving_eur <= most_eur)

    @cached_property
    def _safe_rival(self) -> Standing | None:
        """The cheapest rival that keeps the limits as well as MPC, or the cheapest of all if none does."""
        return self._cheapest(filter(self.keeps_limits, self.standings[1:]))

    @cached_property
    def best_rival(self) -> Standing | None:
        """The rival that MPC's saving is stated over.

        One that misses the limits more often may be mended for little, so no more is claimed than over it.
        That does not hold for one that clearly undercuts MPC, which has bought its bill with its misses.
        """
        if not (self.is_for_mpc and self._safe_rival and self.keeps_limits(self._safe_rival)):
            return self._safe_rival
        return self._cheapest(x for x in self.standings[1:] if self.keeps_limits(x) or not self._undercuts(x))

    def _undercuts(self, rival: Standing) -> bool:
        return rival.saving_eur.mean + (rival.saving_eur.half_width or 0) < -self.negligible_eur

    @property
    def negligible_eur(self) -> float:
        """Two bills that differ by less are equal."""
        return self.own.negligible_eur

    @property
    def makes_no_difference(self) -> bool:
        """Whether the simplest rival is advised, and even MPC has the same bill."""
        return self.advised is self.standings[-1] and abs(self.advised.saving_eur.mean) <= self.negligible_eur

    @property
    def is_a_tie(self) -> bool:
        """Whether MPC and its best rival have the same bill."""
        return self.best_rival is not None and abs(self.best_rival.saving_eur.mean) <= self.negligible_eur

    @property
    def is_too_short(self) -> bool:
        """Whether MPC is cheaper, and is not advised only because too few days give no interval."""
        advised = self.advised
        return advised.saving_eur.half_width is None and advised.net_saving_eur > self.negligible_eur

    @cached_property
    def advised(self) -> Standing:
        """The controller to run. MPC has to beat the best rival clearly, and not by serving less demand."""
        rival = self._safe_rival
        if rival is None or not self.keeps_limits(rival):
            return self.own
        least_eur = self.negligible_eur - min(rival.unserved_saving_eur, 0) + rival.cheaper_to_have_eur
        return self.own if rival.saving_eur.is_clearly_above(least_eur) else rival

    @property
    def alternative(self) -> Standing | None:
        """To MPC, that is its best rival. To that rival, it is MPC."""
        return self.best_rival if self.is_for_mpc else self.own

    @property
    def is_for_mpc(self) -> bool:
        return self.advised.controller == MPC

    @property
    def is_a_year(self) -> bool:
        return self.own.days == YEAR_DAYS

    @property
    def period(self) -> str:
        return "in a year" if self.is_a_year else f"in these {self.own.days:.4g} days"

    @property
    def headline(self) -> str:
        if (rival := self.best_rival) is None:
            return ""
        saving = rival.saving_eur
        whom = f"the best rival, which is {rival.prose_name}"
        if saving.mean < 0:
            return f"MPC pays {saving.times(-1).text} € more {self.period} than {whom}.{self._in_cash(rival)}"
        doubt = "" if self.is_for_mpc or saving.half_width is None else " That is no clear gain."
        price = f" {self.price_text}" if self.price_text else ""
        return f"MPC saves {saving.text} € {self.period} over {whom}.{price}{doubt}{self._in_cash(rival)}"

    @property
    def price_text(self) -> str:
        """A sentence on what MPC costs to have, if controllers have prices."""
        if (rival := self.best_rival) is None or not (eur := rival.cheaper_to_have_eur):
            return ""
        return f"It costs {euros(abs(eur))} € {'more' if eur > 0 else 'less'} {self.period} to have."

    def _in_cash(self, rival: Standing) -> str:
        """Where CO₂ has a price: what MPC saves on that and on invoices. It follows another sentence."""
        if rival.cash is None or not rival.has_co2:
            return ""
        cash, co2 = (
            f"saves {euros(eur)} €" if eur >= 0 else f"pays {euros(-eur)} € more"
            for eur in (rival.cash.saving_eur, rival.cash.co2_saving_eur)
        )
        text = f" That counts CO₂ at co2_eur_t, on which MPC {co2}. In cash it {cash}."
        rest_eur = rival.saving_eur.mean - rival.cash.saving_eur - rival.cash.co2_saving_eur
        if abs(rest_eur) > self.negligible_eur:
            text += " The rest is on no invoice, such as wear and the energy left in the stores."
        return text

    @property
    def caveats(self) -> list[str]:
        """What the headline leaves out."""
        found = []
        best = self.best_rival
        if not self.is_a_year:
            found.append("That is part of a year, and the other seasons may differ.")
        if best is None:
            return found
        if best.saving_eur.half_width is None and not self.is_a_tie:
            found.append(f"So few days cannot tell which is better. {MORE_DATA}")
        if (safe := self._safe_rival) is None or not self.keeps_limits(safe):
            found.append("No rival keeps the limits as well as MPC.")
        elif not self.keeps_limits(best):
            found.append(
                f"That rival keeps the plant's limits less well. Over {safe.prose_name}, which keeps "
                f"them, MPC saves {safe.saving_eur.text} €."
            )
        advised = self.advised
        if safer := [x for x in self.standings if not advised.misses.is_no_worse_than(x.misses)]:
            name = min(safer, key=lambda each: each.saving_eur.mean).prose_name
            found.append(f"The plant keeps its limits better under {name} than under {advised.prose_name}.")
        for rival in self.standings[1:]:
            if (less_eur := best.saving_eur.mean - rival.saving_eur.mean) > self.negligible_eur:
                is_dear = self.keeps_limits(rival)
                flaw = "costs more to have" if is_dear else "misses the plant's limits too often"
                below_mpc = f", and {euros(-rival.saving_eur.mean)} € below MPC's" * self._undercuts(rival)
                found.append(
                    f"The bill of {rival.prose_name} is {euros(less_eur)} € below that of {best.prose_name}"
                    f"{below_mpc}, but it {flaw}."
                )
        return found

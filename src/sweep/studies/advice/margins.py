"""Margins for the settings that plan, on a plant where an empty store leaves demand unserved."""

from datetime import date

from sweep.config.tree import Tree
from sweep.planning.plan import SweepPlan
from sweep.studies.advice.entrants import Entrant

RISK = 0.05


def with_margins(plan: SweepPlan, entrant: Entrant) -> Entrant | None:
    """The same setting, robust. None if it would not read the margins, or if the user has decided on them."""
    config = entrant.config
    is_decided = entrant.is_given(plan, "robust.risk") or config.controller_needs.past_errors
    if is_decided or config.forecast.forecaster.is_the_truth or not config.model_plant().storages:
        return None
    guarded = entrant.changed(plan, {"robust.risk": RISK})
    return guarded if guarded.config.controller_needs.past_errors else None


def with_error_days(plan: SweepPlan, entrant: Entrant, spells: list[Tree]) -> list[Tree]:
    """The spells, with fewer days of past errors for those that begin too early in the data for all."""
    if not (error_days := entrant.config.error_days):
        return spells
    first = plan.inputs.span(entrant.config).first

    def fitted(spell: Tree) -> Tree:
        lacking_days = (first - date.fromisoformat(spell["week"])).days
        if not 0 < lacking_days <= error_days:
            return spell
        return spell | {"forecast.error_days": error_days - lacking_days}

    return list(map(fitted, spells))

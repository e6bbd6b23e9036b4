"""Ways to run a setting of MPC more quickly. Each list begins with the way that cuts nothing short."""

from sweep.config.run import RunConfig
from sweep.planning.plan import SweepPlan
from sweep.studies.advice.entrants import Entrant

SHORT_INTEGER_H = 2
REPLAN_MINUTES = (15, 30, 60, 120, 180)
MOST_REPLANS = 2


def relaxations(plan: SweepPlan, winner: Entrant) -> list[Entrant]:
    """The winner with whole on/off decisions throughout, as the grid has them, and for a short time."""
    config = winner.config
    has_binaries = any(spec.binary for spec in config.model_plant().inputs.values())
    if not has_binaries or winner.is_given(plan, "integer_h"):
        return []
    hours = dict.fromkeys([None, config.integer_h, SHORT_INTEGER_H])
    return [winner.changed(plan, {"integer_h": each}) for each in hours]


def paces(plan: SweepPlan, winner: Entrant) -> list[Entrant]:
    """The winner with a plan at each step, and with the next few longer waits."""
    config = winner.config
    if config.replan_minutes is not None or winner.is_given(plan, "replan_minutes"):
        return []
    waits = [minutes for minutes in REPLAN_MINUTES if _can_wait(config, minutes)][:MOST_REPLANS]
    always = winner.changed(plan, {}, shown={"replan_minutes": config.step_minutes})
    return [always, *(winner.changed(plan, {"replan_minutes": minutes}) for minutes in waits)]


def _can_wait(config: RunConfig, minutes: int) -> bool:
    steps, rest = divmod(minutes, config.step_minutes)
    return not rest and 1 < steps <= config.N / 2

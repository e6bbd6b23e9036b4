"""A schedule that is planned once a day, and applied whatever happens."""

from collections.abc import Mapping

from model.control.anchor import Anchor
from model.control.decision import SCHEDULE, Decision
from model.control.kind import Decider, Keys, Setup
from model.controllers.empc import EconomicMpc, PlanningKind
from model.errors import NoPlanError
from model.forecasts.forecast import PerfectForecast
from model.needs import Needs
from model.plant.assembly import Plant
from model.settings import LoopSettings

# The keys that say how a plan ends.
TERMINAL_KEYS = "terminal", "w_term", "w_share", "anchor"


class DayAheadKind(PlanningKind):
    config_name = "day_ahead"
    prose_name = "a fixed daily schedule"
    prose_summary = "A fixed daily schedule is planned once a day, and followed whatever happens."
    list_rank = 3
    looks_from_midnight = True

    def declare_needs(self, settings: LoopSettings) -> Needs:
        return super().declare_needs(settings).model_copy(update={"lookahead_h": 24})

    def make_decider(self, setup: Setup) -> Decider:
        return DayAhead(setup)

    def tuning_choices(self, plant: Plant, mpc_settings: list[Keys], fixed_keys: set[str]) -> list[Keys]:
        """Every terminal cost and anchor that MPC is offered."""
        return [
            {key: value for key, value in setting.items() if key.split(".")[0] in TERMINAL_KEYS}
            for setting in mpc_settings
        ]


class DayAhead(EconomicMpc):
    is_exact = False

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.is_blind = not isinstance(setup.forecast, PerfectForecast)
        self.anchor_read_steps = setup.plant.day_steps

    def applied_steps(self) -> int:
        return self._plant.day_steps

    def _follow(self, step: int, measured: Mapping[str, float], anchor: Anchor | None) -> Decision | None:
        if (of_day := step % self._plant.day_steps) == 0:
            return None
        if self._followed is None:
            raise NoPlanError("no schedule was found for this day", step)
        return Decision(self._command(of_day), SCHEDULE)

"""The settings of a closed loop with the controller chosen, and what follows from its needs."""

import math
from typing import Any

from pydantic import SerializeAsAny, field_validator

from model.control.kind import ControllerKind
from model.control.own import Controller
from model.conventions import BASE_STEP_MINUTES, DAY_MINUTES
from model.needs import Needs, declared_needs
from model.settings import LoopSettings


class ControlSettings(LoopSettings):
    controller: str | SerializeAsAny[Controller] = "empc"
    """MPC on one forecast or many; a daily schedule, over a thermostat or alone; a rule; idle stores."""

    @field_validator("controller", mode="before")
    @classmethod
    def _check_controller(cls, value: Any) -> Any:
        return ControllerKind.checked_choice(value, Controller)

    def __hash__(self) -> int:
        return hash((self.N, self.w_term, self.controller))

    @property
    def controller_kind(self) -> ControllerKind:
        return ControllerKind.chosen_kind(self.controller)

    @property
    def controller_needs(self) -> Needs:
        return declared_needs(self.controller_kind, self)

    def plan_steps(self, day_steps: int) -> int:
        """How many steps of forecast the controller reads at a time."""
        declared_steps = math.ceil(self.controller_needs.lookahead_h * day_steps / 24 - 1e-9)
        return max(self.N, declared_steps) if self.controller_kind.follows_horizon else declared_steps

    def steps_needed(self, steps: int, day_steps: int = DAY_MINUTES // BASE_STEP_MINUTES) -> int:
        """How far into the data and the reference a run of `steps` steps reads."""
        last_midnight = (steps - 1) // day_steps * day_steps
        last_start = last_midnight if self.controller_kind.looks_from_midnight else steps
        return last_start + self.plan_steps(day_steps)

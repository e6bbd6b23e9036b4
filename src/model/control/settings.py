"""The settings of a closed loop with the controller and the forecaster chosen, and what those need."""

import math
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import PlainSerializer, SerializeAsAny, create_model, field_validator

from model.control import kinds
from model.control.controller import Controller
from model.forecast.forecaster import USUAL_ERROR_DAYS
from model.forecast.settings import ForecastSettings
from model.plant.assembly import Plant
from model.plugins import Needs, declared_needs, import_modules_below
from model.settings import LoopSettings

import_modules_below(kinds.__name__)
KIND_GROUPS: dict[str, Any] = {
    name: (Annotated[kind, PlainSerializer(dict)], kind())
    for name, kind in Controller.shipped_kinds().items()
    if kind.model_fields
}
if TYPE_CHECKING:
    WithKindGroups = LoopSettings
else:
    WithKindGroups = create_model("WithKindGroups", __base__=LoopSettings, **KIND_GROUPS)


class ControlSettings(WithKindGroups):
    """The [keys of a run](keys.md#a-run) that say how it is controlled, as in `ControlSettings(N=24)`."""

    controller: str | SerializeAsAny[Controller] = "empc"
    """MPC on one forecast or many; a daily schedule, over a thermostat or alone; a rule; idle stores."""
    forecast: ForecastSettings = ForecastSettings()

    @field_validator("controller", mode="before")
    @classmethod
    def _check_controller(cls, value: Any) -> Any:
        return Controller.checked_choice(value)

    @property
    def controller_kind(self) -> Controller:
        if not isinstance(name := self.controller, str):
            return name
        return getattr(self, name) if name in KIND_GROUPS else Controller.shipped_kinds()[name]()

    @property
    def controller_needs(self) -> Needs:
        return declared_needs(self.controller_kind, self)

    @property
    def error_days(self) -> int:
        """The days before the run whose forecasts are issued too."""
        if self.forecast.forecaster.is_the_truth:
            return 0
        if self.forecast.error_days is None:
            return USUAL_ERROR_DAYS * self.controller_needs.past_errors
        return self.forecast.error_days

    def plan_steps(self, day_steps: int) -> int:
        """How many steps of forecast the controller reads at a time."""
        declared_steps = math.ceil(self.controller_needs.lookahead_h * day_steps / 24 - 1e-9)
        return max(self.N, declared_steps) if self.controller_kind.follows_horizon else declared_steps

    def reach_steps(self, day_steps: int, anchor_steps: int) -> int:
        """How far ahead anything reads: the plan, a timer or an anchor, and the limits at their ends."""
        return max(self.plan_steps(day_steps), day_steps, anchor_steps) + 1

    def error_leads(self, day_steps: int) -> int:
        """How many steps of each earlier forecast the controller may ask for."""
        if not self.controller_needs.past_errors:
            return 0
        return max(self.plan_steps(day_steps), self.robust.reaction_steps(day_steps)) + 1

    def steps_needed(self, steps: int, day_steps: int) -> int:
        """How far into the data and the reference a run of `steps` steps reads."""
        last_midnight = (steps - 1) // day_steps * day_steps
        last_start = last_midnight if self.controller_kind.looks_from_midnight else steps
        return last_start + self.plan_steps(day_steps)

    def solves_anchors(self, plant: Plant) -> bool:
        """Whether the controller solves anchors at their own step as it goes."""
        is_coarse = self.anchor.step_minutes not in (None, plant.step_minutes)
        has_to = is_coarse or not self.anchor.is_fixed_orbit
        return has_to and self.controller_kind.reads_anchor(plant, self)

"""What the loop, the planner and the advice may know of a controller. None of them tests a name."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

from model.control.anchor import Anchor
from model.control.decision import Decision
from model.forecasts.errors import PastErrors
from model.forecasts.forecast import Forecast
from model.forecasts.past import Past
from model.needs import Needs
from model.plant.assembly import Plant
from model.plugins import NamedKind
from model.settings import LoopSettings
from model.signals import length
from model.simulation.billing import Billing

Keys = dict[str, Any]
"""Config values by their dotted keys."""


@dataclass(frozen=True)
class Setup:
    """What a controller is given for one leg of a run."""

    plant: Plant
    settings: LoopSettings
    forecast: Forecast
    lookahead_steps: int
    billing: Billing
    memory: dict[str, Any] = field(default_factory=dict)
    """Plain data that lasts through checkpoints."""
    errors: PastErrors | None = None
    """Set if it needs past errors."""
    past: Past | None = None
    """Set if it needs a history."""

    @property
    def data_steps(self) -> int:
        """How far a forecast can reach."""
        return length(self.billing.signals)


class Decider(ABC):
    """A controller at work on one leg of a run."""

    is_blind = False
    """Its commands may rest on a forecast of their own step, so the plant releases sun that they curtail."""
    is_exact = False
    """A plant that equals its model applies its commands unchanged, or else the run fails."""
    anchor_read_steps = 1
    """It reads its anchor only at multiples of this."""

    @abstractmethod
    def decide(self, step: int, measured: Mapping[str, float], anchor: Anchor | None) -> Decision:
        """The command for a step. `measured` holds the states and the last inputs."""


class ControllerKind(NamedKind):
    """A controller as config chooses it. It declares what it needs, and makes the object that decides."""

    prose_name: ClassVar[str] = ""
    """What a sentence of the advice calls it. By default its name in the config."""
    prose_summary: ClassVar[str] = ""
    """A sentence that tells the owner of a plant what it does."""
    follows_horizon: ClassVar[bool] = True
    """It looks at least N steps ahead."""
    looks_from_midnight: ClassVar[bool] = False
    """Its lookahead counts from the run's last midnight, and not from its last step."""

    @abstractmethod
    def make_decider(self, setup: Setup) -> Decider: ...

    def declare_needs(self, settings: LoopSettings) -> Needs:
        """What it needs beyond the measured state and a forecast of N steps."""
        return Needs()

    def reads_anchor(self, plant: Plant, settings: LoopSettings) -> bool:
        """Whether anchors have to be solved for it on this plant."""
        return self.declare_needs(settings).anchor

    def check_error_days(self, settings: LoopSettings, day_steps: int, error_days: int) -> None:
        """Raises ValueError if so many days of past errors are too few for it."""

    def tuning_choices(self, plant: Plant, mpc_settings: list[Keys], fixed_keys: set[str]) -> list[Keys]:
        """The settings that it may try beside its own as a rival in advice. The user has set `fixed_keys`."""
        return []

    def estimate_step_ms(
        self, settings: LoopSettings, lookahead_steps: int, step_minutes: int, *, is_foreseen: bool
    ) -> float:
        """A rough time for one step on one core. It orders runs and settings, and feeds the progress bar."""
        return 0.4

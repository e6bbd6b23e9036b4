"""Settings of the controller and the solver."""

import math
from typing import Literal, Self

from pydantic import (
    Field,
    NonNegativeFloat,
    PositiveFloat,
    PositiveInt,
    model_validator,
)

from model.conventions import DAY_MINUTES
from model.parameters import Settings, Share

RENEWED_ANCHOR_DAYS = 4
# The tube of a plant that the default terminal weight is not made for. Any share well above 1 holds it.
TIGHT_W_SHARE = 100


class SolverSettings(Settings):
    method: Literal["warm", "plain"] = "warm"
    """`warm` is the fast method. `plain` solves the usual MILP afresh at each step."""
    mip_gap: float = Field(1e-4, ge=1e-8, lt=1)
    """Each step is proved to be this close to its optimum, relative to its cost without penalties."""
    gap_floor_eur: PositiveFloat = 100
    """The gap is relative to at least this sum, since costs can be near zero. It scales with the plant."""
    time_limit_s: PositiveFloat | None = None
    """Limit on a step's search. The best plan is then applied and its gap recorded."""
    reference_time_limit_s: PositiveFloat = 180
    """The same for a reference, an anchor, and each window of a yardstick."""
    reference_patience_s: PositiveFloat = 45
    """After this long, such a search ends as soon as it has proved a gap of 0.5 %."""

    def scaled(self, plant_scale: float) -> Self:
        return self.model_copy(update={"gap_floor_eur": plant_scale * self.gap_floor_eur})


class Regularisation(Settings):
    magnitude_weight: NonNegativeFloat = 1e-4
    """€ an hour on each normalised input's magnitude. It scales with the plant."""
    move_weight: NonNegativeFloat = 1
    """€ for a change of 12 in a normalised input. At 12 a change of 1 costs 1 €. It scales with the plant."""
    storage_weight: NonNegativeFloat = 0
    """€ an hour for a heat store that is its whole capacity off the reference. Steers, but is not paid."""

    def scaled(self, plant_scale: float) -> Self:
        names = "magnitude_weight", "move_weight"
        return self.model_copy(update={name: plant_scale * getattr(self, name) for name in names})


class Thermostat(Settings):
    band_position: Share = 0.5
    """Where it holds a network: 0 is the bottom of the band, 1 the top."""
    response_h: PositiveFloat = 1
    """The time in which its thermostat aims to close a temperature error."""


class AnchorSettings(Settings):
    kind: Literal["periodic", "plan"] = "periodic"
    """An orbit, or a plan from the measured state. Either is solved from the forecasts."""
    refresh_h: PositiveFloat | None = None
    """How often it is renewed. By default it is solved once."""
    days: PositiveFloat | None = Field(None, le=370)
    """Its length. By default 4 with a refresh, and `reference_days` without."""
    at_h: float | None = Field(None, ge=0, le=24)
    """A local hour at which it is renewed. By default when tomorrow's prices are published."""
    step_minutes: PositiveInt | None = None
    """Its step: a multiple of `step_minutes` that divides a day. By default the run's own."""

    @property
    def is_fixed_orbit(self) -> bool:
        """Whether it is one orbit for the whole run."""
        return self.kind == "periodic" and self.refresh_h is None

    @property
    def is_upper_level(self) -> bool:
        """Whether it has a step of its own, and so is meant to be renewed often and cheaply.

        The worth of its end is then probed once a day, and a renewal that nothing would read is left out.
        """
        return self.step_minutes is not None

    def check_step(self, run_step_minutes: int) -> None:
        if self.step_minutes and (self.step_minutes % run_step_minutes or DAY_MINUTES % self.step_minutes):
            raise ValueError(
                f"anchor.step_minutes={self.step_minutes} must be a multiple of "
                f"step_minutes={run_step_minutes} and divide a day, as 60 does"
            )

    def steps(self, day_steps: int, reference_steps: int) -> int:
        days = self.days or (RENEWED_ANCHOR_DAYS if self.refresh_h else None)
        return max(round(days * day_steps), 1) if days else reference_steps


class RobustSettings(Settings):
    risk: float | None = Field(None, gt=0, lt=1)
    """Turns robust MPC on. Each limit holds for the mean of this share of the worst errors."""
    radius: NonNegativeFloat | None = None
    """Of the Wasserstein ball, in standard deviations of the errors. By default past errors choose it."""
    reaction_h: PositiveFloat = 0.25
    """For how long errors add up in a temperature or a level before the loop corrects them."""
    margin_k: NonNegativeFloat = 0
    """A margin by hand: the controller keeps this far inside each temperature band."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.radius is not None and self.risk is None:
            raise ValueError("robust.radius has no effect without robust.risk, such as robust.risk=0.05")
        return self

    def reaction_steps(self, day_steps: int) -> int:
        return min(max(round(self.reaction_h * day_steps / 24), 1), day_steps // 2)


class LoopSettings(Settings):
    """The keys that a controller may read, whichever it is."""

    N: int = Field(288, ge=1)
    """Horizon, in steps. With another step than 5 minutes, the default is a day."""
    w_term: NonNegativeFloat = 1e3
    """Terminal weight: € for each σ that the horizon ends off the reference."""
    w_share: NonNegativeFloat = 0
    """Added to `w_term`: this share of the most that one σ of any state is worth on the anchor.

    A plant of another kind, size or currency than the default one has a tight tube instead,
    with `w_term=0` and `w_share=100`.
    """
    terminal: Literal["tube", "price"] = "tube"
    """`price` also values the end state at the reference's shadow prices."""
    replan_minutes: PositiveFloat | None = None
    """How often MPC plans, rounded down to steps, unless a limit is at risk. By default for each command."""
    command_minutes: PositiveFloat | None = None
    """How long a shipped controller's command may hold on a real forecast. By default for one step."""
    integer_h: PositiveFloat | None = None
    """On/off decisions are whole for this long, and relaxed beyond, in anchors too. By default throughout."""
    start: dict[str, float] = Field(default_factory=dict)
    """`start.<state>`, such as `start.battery_soc=0.5`, starts the run there and not on the reference."""
    measure: dict[str, dict[str, float]] = Field(default_factory=dict)
    """`measure.<state>.<true state>` is the weight of a state of `true_plant` in a measurement."""
    offer_share: dict[str, Share] = Field(default_factory=dict)
    """`offer_share.<reserve>` sells a fixed share of the most that its units can hold."""
    anchor: AnchorSettings = AnchorSettings()
    robust: RobustSettings = RobustSettings()
    solver: SolverSettings = SolverSettings()
    regularisation: Regularisation = Regularisation()
    idle: Thermostat = Thermostat()

    def with_relative_weight(self) -> Self:
        """The same settings for a plant of another kind, size or currency. What was given stays."""
        if "w_term" in self.model_fields_set:
            return self
        w_share = self.w_share if "w_share" in self.model_fields_set else TIGHT_W_SHARE
        return self.model_copy(update={"w_term": 0.0, "w_share": float(w_share)})

    def replan_steps(self, step_minutes: int) -> int:
        """The most steps of one plan that MPC applies."""
        return min(max(int((self.replan_minutes or 0) // step_minutes), 1), self.N)

    def plan_every_steps(self, step_minutes: int, *, is_held: bool) -> int:
        """The most steps between two plans, where commands may hold or not."""
        if self.replan_minutes is None and is_held:
            return min(max(int((self.command_minutes or 0) // step_minutes), 1), self.N)
        return self.replan_steps(step_minutes)

    def integer_steps(self, step_minutes: int, applied_steps: int = 1) -> int | None:
        """In how many steps of a plan binaries are whole: at least in those applied. None for all."""
        if self.integer_h is None:
            return None
        return max(math.ceil(self.integer_h * 60 / step_minutes - 1e-9), applied_steps)

    @property
    def starts_at_rest(self) -> bool:
        """Whether a run starts at rest and is judged against perfect foresight, as a question of money needs.

        Otherwise it starts on its orbit, and is judged against the orbit of the true data.
        """
        return not self.anchor.is_fixed_orbit

"""The config of one run, and the checks that span several of its keys."""

import math
from dataclasses import replace
from functools import lru_cache
from operator import attrgetter
from typing import Annotated, Any, Literal, Self

from cachetools import LRUCache, cached
from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    SerializeAsAny,
    ValidationError,
    field_validator,
    model_validator,
)

from model import ControlSettings, Plant
from model.conventions import EURO
from model.forecast.settings import ForecastSettings
from model.parameters import near_miss
from model.plant.assembly import lag_steps
from model.plant.magnitudes import is_like_the_default
from model.plant.placing import MOST_SHARED
from model.plant.start import check_start
from model.plugins import TARGET, Plugin
from model.units import KIND_KEYS, UNIT_TYPES, Unit, make_unit
from model.units.varying import Factor
from model.world.fmu import FmuSettings
from model.world.wiring import check_wiring
from sweep.config.finance import Finance
from sweep.config.tree import flatten, with_values
from sweep.config.validation import faults_text
from sweep.data.spec import DayAheadSpec, InputConfig

# The keys that take a shipped name or a user's class.
CLASS_KEYS = "controller", "forecast.kind"
# Thirty years. Longer is a slip, and its series would not fit into memory.
MOST_DAYS = 11_000
# Ten years at steps of 5 minutes, and a little.
MOST_STEPS = 1_200_000


@cached(LRUCache(MOST_SHARED), lambda keys: (UNIT_TYPES.get(str(keys.get("type"))), repr(keys)))
def _shipped_unit(parameters: dict[str, Any]) -> Unit:
    """Most units are alike in all runs of a sweep, and so are checked only once."""
    return make_unit(parameters)


def _shared_unit(parameters: Any) -> Unit:
    is_shipped = isinstance(parameters, dict) and TARGET not in parameters
    return _shipped_unit(parameters) if is_shipped else make_unit(parameters)


AnyUnit = Annotated[SerializeAsAny[Unit], BeforeValidator(_shared_unit)]
PriceKnown = Literal["day_before", "at_delivery", "after_delivery"]


class ForecastConfig(ForecastSettings):
    price_known: PriceKnown | dict[str, PriceKnown] | None = None
    """When prices are known: `day_before`, `at_delivery` or `after_delivery`. It may be set by series."""
    day_ahead: DayAheadSpec = DayAheadSpec()

    def __hash__(self) -> int:
        return hash((self.kind, self.day_ahead, str(self.price_known)))


class PlantConfig(InputConfig):
    """The plant, and with it the series that are read."""

    co2_eur_t: Factor = 0
    """Price of the emissions that the units declare."""
    plant: dict[str, AnyUnit]
    """Named units, each with a `type`. `null` removes one. As an axis, it takes plant files."""

    @field_validator("plant", "true_plant", mode="before", check_fields=False)
    @classmethod
    def _drop_removed_units(cls, units: Any) -> Any:
        if not isinstance(units, dict):
            return units
        typed = [name for name, unit in units.items() if isinstance(unit, dict) and unit.keys() & KIND_KEYS]
        for name, unit in units.items():
            if isinstance(unit, dict) and name not in typed:
                raise ValueError(
                    f"there is no unit {name}, and a new one needs a type. {near_miss(str(name), typed)}"
                )
        return {name: unit for name, unit in units.items() if unit is not None}

    @model_validator(mode="after")
    def _check_plant(self) -> Self:
        self.model_plant()
        return self

    def model_plant(self) -> Plant:
        """The plant that the controller believes in."""
        return self._assembled(self.plant)

    def _assembled(self, units: dict[str, Unit], key: str = "plant") -> Plant:
        """The plant, cached: most runs of a sweep share it, and it is slow to assemble."""
        try:
            return _cached_plant(_Units(units), step_minutes=self.step_minutes, co2_eur_t=self.co2_eur_t)
        except ValueError as error:
            raise ValueError(f"{key}: {error}") from None


class RunConfig(PlantConfig, ControlSettings):
    """All that decides the result of one run."""

    horizon_h: float | None = Field(None, gt=0, le=24 * 370)
    """The horizon in hours, in place of `N`. It is rounded up to steps."""
    horizon_lags: NonNegativeFloat = 0
    """Raises `horizon_h` to this many of the plant's longest delay, minimum time or ramp, up to a day."""
    days: float = Field(3, gt=0, le=MOST_DAYS)
    """Length of the closed loop, rounded to whole steps. `all` goes as far as the data allow."""
    forecast: ForecastConfig = ForecastConfig()
    mismatch: dict[str, dict[str, PositiveFloat | dict[str, PositiveFloat]]] = Field(default_factory=dict)
    """`mismatch.<unit>.<parameter>` is a factor on the simulated plant alone."""
    true_plant: dict[str, AnyUnit] | None = None
    """The simulated plant, if not `plant`: a plant file, or keys that are laid over `plant`."""
    fmu: FmuSettings = FmuSettings()
    finance: Finance = Finance()

    @model_validator(mode="after")
    def _with_derived_defaults(self) -> Self:
        """Fills in the defaults that follow from other keys.

        N follows the step and `horizon_h`, and the terminal weight follows the plant.
        """
        horizon = math.ceil((self.horizon_h or 24) * 60 / self.step_minutes - 1e-9)
        derived: dict[str, Any] = {}
        if "N" not in self.model_fields_set:
            derived["N"] = max(horizon, self._least_horizon_steps(), 1)
        elif self.horizon_h and horizon != self.N:
            raise ValueError(f"N={self.N} and horizon_h={self.horizon_h:g} both set the horizon. Remove one.")
        config = self.model_copy(update=derived)
        has_default_weight = self.currency == EURO and is_like_the_default(self.model_plant())
        return config if has_default_weight else config.with_relative_weight()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.steps < 1:
            raise ValueError(f"days={self.days:g} is less than one step of {self.step_minutes} minutes")
        if self.steps > MOST_STEPS:
            raise ValueError(
                f"days={self.days:g} is {self.steps:,} steps, and a run may have {MOST_STEPS:,}. Lower it, "
                "or raise step_minutes"
            )
        self._check_lengths()
        self.anchor.check_step(self.step_minutes)
        self.forecast.check_needs()
        plant = self.model_plant()
        judged = self.judged_plant() if self.true_plant else plant
        simulated = self.simulated_plant() if self.mismatch else judged
        if changed := judged.states.keys() ^ simulated.states.keys():
            raise ValueError(
                f"mismatch would add or remove the state {min(changed)}. Use a factor nearer to 1."
            )
        check_wiring(plant, simulated, self.measure)
        check_start(simulated, self.start)
        self.fmu.check_against(simulated)
        reserves = plant.grid.reserves if plant.grid else {}
        for name in sorted(self.offer_share.keys() - reserves.keys()):
            hint = near_miss(name, reserves) if reserves else "It has none."
            raise ValueError(f"offer_share: the plant has no reserve {name}. {hint}")
        if self.controller_needs.past_errors and not self.forecast.forecaster.is_the_truth:
            self.controller_kind.check_error_days(self, self.day_steps, self.error_days)
        return self

    def _least_horizon_steps(self) -> int:
        if not self.horizon_lags:
            return 0
        if self.model_plant().has_deadlines:
            return self.day_steps
        return min(math.ceil(self.horizon_lags * lag_steps(self.model_plant())), self.day_steps)

    def _check_lengths(self) -> None:
        anchor_days = self.anchor_steps / self.day_steps
        if refresh_h := self.anchor.refresh_h:
            needed_days = refresh_h / 24 + self.plan_steps(self.day_steps) / self.day_steps
            if needed_days > anchor_days + 1e-9 and self.controller_needs.anchor:
                raise ValueError(
                    f"anchor.refresh_h={refresh_h:g} with N={self.N} reads {needed_days:.4g} days of an "
                    f"anchor, beyond anchor.days={anchor_days:g}. Raise that, or lower one of the others."
                )
            return
        needed = self.steps_needed(self.steps, self.day_steps)
        for key, steps in (("reference_days", self.reference_steps), ("anchor.days", self.anchor_steps)):
            if needed > steps:
                raise ValueError(
                    f"days={self.days:g} with N={self.N} reads {needed / self.day_steps:.4g} days ahead, "
                    f"beyond {key}={steps / self.day_steps:g}. Raise {key}, lower days or N, or set "
                    "anchor.refresh_h=24."
                )

    @property
    def own_classes(self) -> dict[str, Plugin]:
        """The user's controller and forecaster, by those of `CLASS_KEYS` that hold one."""
        return {key: x for key in CLASS_KEYS if isinstance(x := attrgetter(key)(self), Plugin)}

    @property
    def steps(self) -> int:
        return round(self.days * self.day_steps)

    @property
    def anchor_steps(self) -> int:
        return self.anchor.steps(self.day_steps, self.reference_steps)

    @property
    def kept_steps(self) -> int:
        """The steps that are kept of each window of the yardstick."""
        return max(self.reference_steps // 2, 1)

    @property
    def judged_steps(self) -> int:
        """How far into the data its reference or yardstick reads."""
        return self.steps + self.kept_steps if self.starts_at_rest else self.reference_steps

    @property
    def window_steps(self) -> int:
        """How far into the data the run reads."""
        anchor_end = self.anchor_steps + (self.steps if self.anchor.refresh_h else 0)
        return max(self.judged_steps, anchor_end, self.steps_needed(self.steps, self.day_steps))

    def judged_plant(self) -> Plant:
        """The plant whose reference the run is compared with."""
        return self._assembled(self.true_plant, "true_plant") if self.true_plant else self.model_plant()

    def simulated_plant(self) -> Plant:
        if not self.mismatch:
            return self.judged_plant()
        units = dict(self.true_plant or self.plant)
        for name, factors in self.mismatch.items():
            if name not in units:
                raise ValueError(f"mismatch: there is no unit {name}. {near_miss(name, units)}")
            parameters = units[name].model_dump()
            series = units[name].named_series()
            numbers = {key: x for key, x in flatten(parameters).items() if isinstance(x, float)}
            for key, factor in flatten(factors).items():
                if named := series.get(key):
                    value: Any = replace(named, scale=factor * named.scale)
                elif key in numbers:
                    value = factor * numbers[key]
                else:
                    raise ValueError(
                        f"mismatch.{name}: unknown parameter {key}. {near_miss(key, numbers | series)}"
                    )
                parameters = with_values(parameters, {key: value})
            try:
                units[name] = make_unit(parameters)
            except ValidationError as error:
                raise ValueError(f"mismatch makes an impossible unit: {faults_text(error, name)}") from None
        return self._assembled(units)


class _Units(dict[str, Unit]):
    def __hash__(self) -> int:  # type: ignore[override]
        return hash(tuple(unit.physics_json for unit in self.values()))


_cached_plant = lru_cache(maxsize=8)(Plant)

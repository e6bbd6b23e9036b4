"""The `forecast` part of the config, with its kind chosen."""

import math
from typing import TYPE_CHECKING, Any

from pydantic import SerializeAsAny, create_model, field_validator

from model.forecast import kinds
from model.forecast.forecaster import LEAST_HISTORY_DAYS, Forecaster, ForecastOptions
from model.plugins import TARGET, Needs, declared_needs, import_modules_below

import_modules_below(kinds.__name__)
KIND_FIELDS: dict[str, Any] = {
    name: (field.annotation, field)
    for kind in Forecaster.shipped_kinds().values()
    for name, field in kind.model_fields.items()
}
if TYPE_CHECKING:
    WithKindFields = ForecastOptions
else:
    WithKindFields = create_model("WithKindFields", __base__=ForecastOptions, **KIND_FIELDS)


class ForecastSettings(WithKindFields):
    kind: str | SerializeAsAny[Forecaster] = "perfect"
    """The truth, what the past suggests, the truth with seeded errors, yesterday, or `forecast.file`."""

    @field_validator("kind", mode="before")
    @classmethod
    def _check_kind(cls, value: Any) -> Any:
        return Forecaster.checked_choice(value)

    @classmethod
    def is_open_to(cls, key: str, value: Any) -> bool:
        if key == TARGET:
            raise ValueError(f"a forecaster of yours is a kind of forecast, so set forecast.kind.{TARGET}")
        return False

    @property
    def forecaster(self) -> Forecaster:
        if not isinstance(self.kind, str):
            return self.kind
        kind = Forecaster.shipped_kinds()[self.kind]
        return kind.model_construct(**{name: getattr(self, name) for name in kind.model_fields})

    @property
    def forecast_file(self) -> str | None:
        """The table of forecasts that a simulated world publishes, if the forecaster reads one."""
        return vars(self.forecaster).get("file") if isinstance(self.kind, str) else None

    def check_needs(self) -> None:
        """Raises ValueError if the forecaster asks for what it cannot be given."""
        forecaster = self.forecaster
        needs = declared_needs(forecaster, self)
        if needs != Needs(history_days=needs.history_days):
            raise ValueError(f"{type(forecaster).__name__} is a forecaster, and can need only history_days")

    @property
    def least_history_days(self) -> int:
        """The days before the run that the data have to offer. A forecaster that learns takes whole weeks."""
        forecaster = self.forecaster
        days = declared_needs(forecaster, self).history_days
        return 7 * math.ceil(max(days, LEAST_HISTORY_DAYS) / 7) if forecaster.learns_from_history else days

    @property
    def most_history_days(self) -> int:
        """The days that the forecaster reads if it has them."""
        forecaster = self.forecaster
        days = declared_needs(forecaster, self).history_days
        return max(days, self.history_days) if forecaster.learns_from_history else days

    @property
    def history_choices_days(self) -> range:
        """The lengths of history that would do, the best first."""
        least_days = self.least_history_days
        if self.forecaster.learns_from_history:
            return range(max(self.history_days // 7 * 7, least_days), least_days - 1, -7)
        return range(least_days, least_days + 1)

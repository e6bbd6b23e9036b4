"""The keys below `forecast` that any kind of forecast may read."""

from pydantic import Field

from model.parameters import Settings

LEAST_HISTORY_DAYS = 7
USUAL_HISTORY_DAYS = 28
USUAL_ERROR_DAYS = 7


class ForecastOptions(Settings):
    measured_now: bool = True
    """If false, the step at hand is a forecast too."""
    known: tuple[str, ...] = ()
    """The series that are known in advance, such as a fee. Schedules always are."""
    history_days: int = Field(USUAL_HISTORY_DAYS, ge=LEAST_HISTORY_DAYS, le=364)
    """A forecaster learns from the whole weeks within this many days. The data need to offer 7."""
    error_days: int | None = Field(None, ge=0, le=364)
    """Days of errors from before the run. By default 7 for robust and stochastic MPC, and none otherwise."""

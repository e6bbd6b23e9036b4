"""The keys below `forecast` that any kind of forecast may read."""

from pydantic import Field, NonNegativeFloat, PositiveFloat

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
    """`history`: it learns from the whole weeks within this many days. The data need to offer 7."""
    error_days: int | None = Field(None, ge=0, le=364)
    """Days of errors from before the run. By default 7 for robust and stochastic MPC, and none otherwise."""
    level: NonNegativeFloat = 1
    """`noisy`: a factor on the size of all errors."""
    seed: int = Field(0, ge=0)
    """`noisy`: runs with one seed and one week see the same errors."""
    price_error_eur_mwh: NonNegativeFloat | None = None
    """`noisy`: standard deviation a day ahead. By default 0.3 of the price's mean size."""
    ambient_error_k: NonNegativeFloat = 1.5
    """`noisy`: standard deviation a day ahead."""
    solar_error_share: NonNegativeFloat = 0.25
    """`noisy`: relative standard deviation of irradiance and PV."""
    heat_error_share: NonNegativeFloat = 0.08
    """`noisy`: relative standard deviation."""
    load_error_share: NonNegativeFloat = 0.05
    """`noisy`: relative standard deviation."""
    other_error_share: NonNegativeFloat = 0.1
    """`noisy`: relative standard deviation of each series that is not a standard signal."""
    correlation_h: PositiveFloat = 3
    """`noisy`: the time over which errors stay alike."""
    growth_h: PositiveFloat = 6
    """`noisy`: the lead time at which errors have 63 % of the variance that they have a day ahead."""
    growth_per_day: NonNegativeFloat = 0.25
    """`noisy`: the part of that variance that each day of lead time after the first adds."""
    file: str | None = None
    """`file`: a table like `data.file` of forecasts. It may have a column `issued`."""

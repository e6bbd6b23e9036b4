"""Where a site's measurements differ from what its model made of the same commands and flows."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from metrics.tables import local_time
from sweep.site.history import SiteHistory

# A day counts if a level drifts by this share of its span, or a flow is off by this share of its usual day.
NOTICED_SHARE = 0.05
NOTICED_K = 0.5


def deviations(history: SiteHistory, trajectory: pl.DataFrame) -> Iterator[str]:
    """They are summed by day, in which a sensor's rounding cancels."""
    config = history.config()
    plant = config.model_plant()
    steps = trajectory.with_columns(day=local_time(config.timezone).dt.date())
    record = history.record
    metered = record.metered
    sources = {
        name for names in plant.free_running.values() for unit in names for name in plant.unit_inputs[unit]
    }
    # Without commands, a flow that is not metered is not known, nor anything that follows from it.
    is_whole = bool(record.commands) or metered >= set(plant.metered_inputs) - sources
    for name, state in plant.states.items():
        if state.stores_energy and is_whole and np.isfinite(history.measured(name)).any():
            noticed = NOTICED_K if state.breach_eur else NOTICED_SHARE * (state.upper - state.lower)
            days = _by_day(steps, pl.col(f"end_{name}") - pl.col(f"expected_{name}"))
            if found := _noticed(days, noticed):
                count, day, worst = found
                way = "higher" if worst > 0 else "lower"
                yield (
                    f"{name} left the model's course on {count} of {days.height} days. "
                    f"On {day} it went {abs(worst):.3g} {way}."
                )
    for name in (x for x in plant.metered_inputs if x in metered and x.endswith("_kw")):
        if record.commands or (is_whole and name == plant.import_name):
            days = _by_day(steps, (pl.col(name) - pl.col(f"expected_{name}")).abs() * plant.step_h)
            usual_kwh = 24 * float(np.abs(steps[name].to_numpy()).mean())
            if found := _noticed(days, NOTICED_SHARE * max(usual_kwh, plant.size_kw)):
                count, day, worst = found
                what = "the sum of the other flows" if name == plant.import_name else "its commands"
                yield (
                    f"{name} differed from {what} on {count} of {days.height} days. "
                    f"On {day} it did so by {worst:,.1f} kWh."
                )
    if not is_whole:
        unknown = sorted(set(plant.metered_inputs) - sources - metered)
        yield f"The model cannot be checked without the site's {', '.join(unknown)}."


def _by_day(steps: pl.DataFrame, difference: pl.Expr) -> pl.DataFrame:
    return steps.group_by("day", maintain_order=True).agg(off=difference.sum())


def _noticed(days: pl.DataFrame, least: float) -> tuple[int, object, float] | None:
    """On how many days it is off by more than `least`, and the worst of them with its difference."""
    odd = days.filter(pl.col("off").abs() > least).sort(
        pl.col("off").abs(), descending=True, maintain_order=True
    )
    return (odd.height, *odd.row(0)) if odd.height else None

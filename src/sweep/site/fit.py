"""The command `fit`: finds the parameters that are given as ranges, from what a site has measured."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import yaml
from scipy.optimize import least_squares

from metrics.exploration.design import Range
from model import Plant
from model.signals import Array, Series
from model.site.prediction import prediction_errors, starts_within
from model.units.peaks.billing import Billing
from sweep.common.terminal import print_table, say, warn
from sweep.config.grid import is_range, read_range
from sweep.config.tree import Tree, flatten, with_values
from sweep.errors import InputError
from sweep.site.history import SiteHistory, read_history
from sweep.site.settings import SiteWords, site_config
from sweep.storage.store import write_atomically

JUDGED_SHARE = 0.25
LEAST_DAYS = 4
# The search begins at these shares of the ranges, since it may end in a valley that is not the deepest.
STARTS = 0.5, 0.2, 0.8
EDGE_SHARE = 0.005
# Parameters are not told apart if some change of them does so much less than another of that size.
AMBIGUOUS_RATIO = 1e-3


class Fitting:
    def __init__(self, history: SiteHistory, ranges: dict[str, Range]) -> None:
        self._history = history
        self._ranges = ranges
        config = history.config()
        plant = config.model_plant()
        signals = history.data.signals
        self._signals = signals | Billing(signals, config.steps, plant.step_h).signals
        self._ran = {x.name: x.to_numpy() for x in history.trajectory() if x.dtype.is_float()}
        measured = {name: history.measured(name) for name in plant.continuous}
        self.measured = {name: x for name, x in measured.items() if np.isfinite(x[1:]).any() and np.nanstd(x)}
        if not self.measured:
            raise InputError(f"the site has measured no change in any of {', '.join(plant.continuous)}.")
        self.days = config.steps // plant.day_steps
        self.judged_days = max(round(JUDGED_SHARE * self.days), 1)
        split = config.steps - self.judged_days * plant.day_steps
        self._fitted = starts_within(plant, self.measured, 0, split)
        self._judged = starts_within(plant, self.measured, max(split, 0), config.steps)
        if self.days < LEAST_DAYS or not (len(self._fitted) and len(self._judged)):
            raise InputError(f"a fit needs measured states on {LEAST_DAYS} days, and there are {self.days}.")

    def _plant(self, values: Tree) -> Plant:
        return site_config(with_values(self._history.tree, values) | {"start": {}}).model_plant()

    def _residuals(self, shares: Array) -> Array:
        plant = self._plant(values_at(self._ranges, shares))
        errors = prediction_errors(plant, self._signals, self._ran, self.measured, self._fitted)
        scaled = [x.ravel() / np.nanstd(self.measured[name]) for name, x in errors.items()]
        residuals: Array = np.nan_to_num(np.concatenate(scaled))
        return residuals

    def search(self) -> tuple[Array, Array]:
        """The best share of each range, and how the residuals change with each."""
        count = len(self._ranges)
        tries = (
            least_squares(self._residuals, np.full(count, start), bounds=(0, 1), loss="soft_l1")
            for start in STARTS
        )
        best = min(tries, key=lambda found: found.cost)
        return best.x, best.jac

    def judged_errors(self, values: Tree) -> dict[str, float]:
        errors = prediction_errors(self._plant(values), self._signals, self._ran, self.measured, self._judged)
        return _root_mean_squares(errors)

    def unchanged_errors(self) -> dict[str, float]:
        """Those of predicting that each state stays as it is."""
        ahead = self._judged + 1 + np.arange(self._history.config().day_steps)[:, None]
        return _root_mean_squares({name: x[self._judged] - x[ahead] for name, x in self.measured.items()})


def _root_mean_squares(errors: Series) -> dict[str, float]:
    return {name: float(np.sqrt(np.nanmean(values**2))) for name, values in errors.items()}


def values_at(ranges: dict[str, Range], shares: Array) -> dict[str, float]:
    """A positive range is searched by ratios, since it often spans decades."""
    return {
        key: float(x.low * (x.high / x.low) ** share if x.low > 0 else x.low + share * (x.high - x.low))
        for (key, x), share in zip(ranges.items(), shares, strict=True)
    }


def main(words: list[str], config_dir: Path | None) -> None:
    given = SiteWords.read(words, ["out"], config_dir)
    tree = given.tree()
    ranges = {key: read_range(x, key) for key, x in flatten(tree).items() if is_range(x)}
    if not ranges or any(x.is_integer or not key.startswith("plant.") for key, x in ranges.items()):
        raise InputError("give keys as ranges, like 'plant.tank.capacity_kwh=interval(1,9)'")
    path = Path(given.own.get("out") or "results/fit").expanduser() / "plant.yaml"
    given.request.inputs.refuse_writing([path])
    history = read_history(given, with_values(tree, values_at(ranges, np.full(len(ranges), 0.5))))
    for remark in history.remarks:
        say(remark)
    _check_flows(history)
    fitting = Fitting(history, ranges)
    shares, slopes = fitting.search()
    for key, column in zip(ranges, slopes.T, strict=True):
        if not column.any():
            raise InputError(
                f"{key} does not act on {' or '.join(fitting.measured)}, so it cannot be fitted."
            )
    values = {key: float(f"{value:.4g}") for key, value in values_at(ranges, shares).items()}
    print_table(
        ["parameter", "from", "to", "found"],
        ([key, f"{x.low:g}", f"{x.high:g}", f"{values[key]:g}"] for key, x in ranges.items()),
    )
    errors = fitting.judged_errors(values)
    unchanged = fitting.unchanged_errors()
    say(
        f"It was fitted on {fitting.days - fitting.judged_days} days. The last {fitting.judged_days} "
        "judge it, by the root mean square error of predictions for a day:"
    )
    print_table(
        ["state", "fitted", "if nothing changed"],
        ([x, f"{errors[x]:.3g}", f"{unchanged[x]:.3g}"] for x in errors),
    )
    for doubt in _doubts(list(ranges), shares, slopes):
        warn(doubt)
    for name in (name for name in errors if errors[name] > unchanged[name]):
        warn(f"the fitted plant predicts {name} worse than no model does. Give more parameters as ranges.")
    plant = with_values(tree, values)["plant"]
    write_atomically(path, yaml.safe_dump(plant, allow_unicode=True, sort_keys=False).encode())
    say(f"Plant: {path}")


def _check_flows(history: SiteHistory) -> None:
    """Flows that the model has to work out rest on the very parameters that are sought."""
    plant = history.config().model_plant()
    metered = history.record.metered
    sources = {unit for names in plant.free_running.values() for unit in names} | {plant.grid_name}
    own = (name for unit, names in plant.unit_inputs.items() if unit not in sources for name in names)
    if lacking := [name for name in own if name in plant.metered_inputs and name not in metered]:
        if not history.record.commands:
            raise InputError(
                f"a fit needs the site's {lacking[0]}. Give data.file such a column, or set "
                f"data.{lacking[0]}.column or data.{lacking[0]}.constant."
            )
        warn(f"the log has no flows of {', '.join(lacking)}, so the plant is taken to follow its commands.")


def _doubts(keys: list[str], shares: Array, slopes: Array) -> Iterator[str]:
    for key, share in zip(keys, shares, strict=True):
        if not EDGE_SHARE < share < 1 - EDGE_SHARE:
            yield f"{key} lies at the end of its range. Widen that, or look for another cause."
    _, sizes, directions = np.linalg.svd(slopes / np.linalg.norm(slopes, axis=0), full_matrices=False)
    if sizes[-1] < AMBIGUOUS_RATIO * sizes[0]:
        alike = [key for key, part in zip(keys, directions[-1], strict=True) if abs(part) > 0.1]
        yield f"these days cannot tell {', '.join(alike)} apart. Give one of them a value."

"""Margins on the limits, from past errors, after Mohajerin Esfahani and Kuhn (2018)."""

import itertools
import math

import numpy as np

from model.errors import RunError
from model.forecasts.errors import PastErrors
from model.plant.assembly import Plant
from model.plant.response import limits, responses
from model.settings import RobustSettings
from model.signals import Array

MOST_ISSUES_A_DAY = 96
FOLDS = 4
# Any signal that moves a quantity at all does so over this change.
PROBING_CHANGE = 1e3


def cvar(losses: Array, risk: float) -> float:
    """The mean of the worst share `risk` of the losses."""
    worst, count = -np.sort(-losses), risk * len(losses)
    return float(worst @ np.clip(count - np.arange(len(losses)), 0, 1) / count)


def worst_cvar(errors: Array, coefficients: Array, risk: float, radius: float | None) -> float:
    """Of `errors @ coefficients`, over a 1-Wasserstein ball in the 1-norm around the rows of `errors`.

    The default radius is the least with which the rest of the rows cover each spell that is held out.
    """
    losses = errors @ coefficients
    if radius is not None:
        return cvar(losses, risk) + radius * float(np.abs(coefficients).max()) / risk
    spells = np.array_split(np.arange(len(losses)), FOLDS)
    missed = (cvar(losses[spell], risk) - cvar(np.delete(losses, spell), risk) for spell in spells)
    return cvar(losses, risk) + max(0, *missed)


class Margins:
    """They are renewed each day, and are the same for every step of a plan, since the loop plans again."""

    def __init__(self, plant: Plant, settings: RobustSettings, errors: PastErrors | None) -> None:
        self._plant, self._settings, self._errors = plant, settings, errors if settings.risk else None
        self._limits = limits(plant)
        self._by_hand = {name: settings.margin_k for name, state in plant.states.items() if state.breach_eur}
        moved = {}
        if self._errors:
            usual, changes = (dict.fromkeys(self._errors.names, value) for value in (1.0, PROBING_CHANGE))
            moved = {name: row.any() for name, row in responses(plant, usual, changes).items()}
        self.names = tuple(name for name in self._limits if moved.get(name) or self._by_hand.get(name))
        # A stride that divides the day would always meet the same minutes of the hour.
        least = math.ceil(plant.day_steps / MOST_ISSUES_A_DAY)
        self._stride = next(n for n in itertools.count(least) if math.gcd(n, plant.day_steps) == 1)
        self._day: int | None = None
        self.by_column: dict[str, float] = {}
        """The margins in use, as the trajectory names them."""

    def at(self, step: int) -> list[float]:
        """For each of `names`, the margin at its lower and at its upper limit."""
        if self.names and self._day != step // self._plant.day_steps:
            learned = self._learned(step)
            self._day, self.by_column = step // self._plant.day_steps, {}
            for name in self.names:
                limit, by_hand = self._limits[name], self._by_hand.get(name, 0.0)
                pair = [by_hand + margin for margin in learned.get(name, (0, 0))]
                if sum(pair) >= limit.upper - limit.lower:
                    raise RunError(
                        f"the margins on {name}, {pair[0]:.4g} and {pair[1]:.4g}, would close its range of "
                        f"{limit.upper - limit.lower:g}. Raise robust.risk, or lower robust.radius, "
                        "robust.reaction_h or robust.margin_k",
                        step,
                    )
                self.by_column |= {f"margin_lower_{name}": pair[0], f"margin_upper_{name}": pair[1]}
        return list(self.by_column.values())

    def _learned(self, step: int) -> dict[str, list[float]]:
        if self._errors is None or (risk := self._settings.risk) is None:
            return {}
        leads, names = self._settings.reaction_steps(self._plant.day_steps), self._errors.names
        truth, errors = self._errors.before_today(step, leads, self._stride)
        if len(errors) < FOLDS:
            return {}
        spreads = errors.std(axis=0)
        usual = dict(zip(names, truth.mean(axis=(0, 1)).tolist(), strict=True))
        changes = dict(zip(names, spreads.max(axis=0).tolist(), strict=True))
        spreads = np.where(spreads > 0, spreads, 1e-12)
        samples, learned = (errors / spreads).reshape(len(errors), -1), {}
        for name, response in responses(self._plant, usual, changes).items():
            # A flow is planned anew at each step, so only the error of the step at hand counts.
            counts = np.arange(leads) < (leads if self._limits[name].adds_up else 1)
            coefficients = (np.outer(counts, response) * spreads).ravel()
            sides = (
                worst_cvar(samples, sign * coefficients, risk, self._settings.radius) for sign in (-1, 1)
            )
            learned[name] = [max(margin, 0) for margin in sides]
        return learned

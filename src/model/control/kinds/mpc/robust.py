"""Margins on the limits, from past errors, after Mohajerin Esfahani and Kuhn (2018)."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from model.errors import RunError
from model.forecast.errors import PastErrors
from model.plant.assembly import Plant
from model.plant.timetabling import known_series
from model.settings import LoopSettings
from model.signals import Array, Series
from model.simulation.response import limits, pulls, responses

MOST_ISSUES_A_DAY = 96
FOLDS = 4
# The share of a store that its two margins may take together.
MOST_OF_A_STORE = 0.9
# Any signal that moves a quantity at all does so over this change.
PROBING_CHANGE = 1e3


def cvar(losses: Array, risk: float) -> float:
    """The mean of the worst share `risk` of the losses."""
    worst = -np.sort(-losses)
    count = risk * len(losses)
    return float(worst @ np.clip(count - np.arange(len(losses)), 0, 1) / count)


def worst_cvar(errors: Array, coefficients: Array, risk: float, radius: float | None) -> float:
    """The worst CVaR of `errors @ coefficients` in a 1-Wasserstein ball (1-norm) around the errors.

    The default radius is the least with which the rest of the rows cover each spell that is held out.
    """
    losses = errors @ coefficients
    if radius is not None:
        return cvar(losses, risk) + radius * float(np.abs(coefficients).max()) / risk
    spells = np.array_split(np.arange(len(losses)), FOLDS)
    missed = (cvar(losses[spell], risk) - cvar(np.delete(losses, spell), risk) for spell in spells)
    return cvar(losses, risk) + max(0, *missed)


def uncorrected(margins: Array, headroom: Array) -> Array:
    """For each step of a plan, by how much more than `margins[0]` errors can have added up.

    `margins[n]` is the margin for the errors of n more steps than the loop needs to react. In each of
    those, the loop takes back that step's `headroom`.
    """
    sums = np.append(0, np.cumsum(headroom))
    steps = len(headroom)
    more = np.arange(len(margins))
    firsts = np.arange(1, steps + 1)[:, None] - more
    taken_back = np.where(firsts >= 0, sums[1:, None] - sums[np.maximum(firsts, 0)], np.inf)
    return np.asarray((margins - taken_back).max(axis=1) - margins[0])


@dataclass
class Buildup:
    """What decides how far errors add up in one temperature or level. Rows are its lower and upper side."""

    margins: Array
    """For the errors of ever more steps, if none of them were corrected."""
    pull: Array
    """Away from that side in a step, under the usual signals and with all units helping."""
    slopes: Array
    """What one more of each signal adds to that."""


class Margins:
    """How far a plan keeps inside each limit.

    They are learned each day. Where the plant will be at the end of its means, they grow along a plan.
    """

    def __init__(self, plant: Plant, settings: LoopSettings, steps: int, errors: PastErrors | None) -> None:
        """`steps` is the length of a plan."""
        self._plant = plant
        self._settings = settings.robust
        self._errors = errors if settings.robust.risk else None
        self._limits = limits(plant)
        self._levels = {f"{name}_{storage.state}" for name, storage in plant.storages.items()}
        self._by_hand = {name: self._settings.margin_k for name, s in plant.states.items() if s.breach_eur}
        moved = {}
        if self._errors:
            usual, changes = (dict.fromkeys(self._errors.names, value) for value in (1.0, PROBING_CHANGE))
            changes |= dict.fromkeys(changes.keys() & known_series(plant, ()), 0.0)
            moved = {name: row.any() for name, row in responses(plant, usual, changes).items()}
        self.names = tuple(name for name in self._limits if moved.get(name) or self._by_hand.get(name))
        self._steps = steps
        self._reaction_steps = self._settings.reaction_steps(plant.day_steps)
        self._leads = max(min(self._steps, plant.day_steps // 2), self._reaction_steps)
        # A stride that divides the day would always meet the same minutes of the hour.
        least = math.ceil(plant.day_steps / MOST_ISSUES_A_DAY)
        self._stride = next(n for n in itertools.count(least) if math.gcd(n, plant.day_steps) == 1)
        self._day: int | None = None
        self._usual: dict[str, float] = {}
        self.least: dict[str, Array] = {}
        """The lower and the upper margin of each limit in the first steps of a plan."""
        self._buildups: dict[str, Buildup] = {}
        self.by_column: dict[str, float] = {}
        """The margins on the step at hand, as the trajectory names them."""

    def along(self, step: int, expected: Series) -> list[Array]:
        """For each of `names`, the margins at its lower and at its upper limit in each step of a plan."""
        self.renew(step)
        return [
            side for name in self.names for side in self.least[name][:, None] + self._more(name, expected)
        ]

    def _room(self, name: str) -> float:
        return self._limits[name].upper - self._limits[name].lower - float(self.least[name].sum())

    def _more(self, name: str, expected: Series) -> Array:
        more = np.zeros((2, self._steps))
        if (buildup := self._buildups.get(name)) is None:
            return more
        departures = np.array([expected[signal] - usual for signal, usual in self._usual.items()])
        headroom = np.maximum(buildup.pull[:, None] + buildup.slopes @ departures, 0)
        # The loop has no time to react to the errors of the first steps, which the least margin covers.
        first = self._reaction_steps
        for side, margins, own in zip(more, buildup.margins, headroom, strict=True):
            side[first:] = uncorrected(margins, own[first:])
        return np.asarray(more / np.maximum(more.sum(axis=0) / self._room(name), 1))

    def renew(self, step: int) -> None:
        """Learns the margins of the step's day, unless it has them."""
        if not self.names or self._day == step // self._plant.day_steps:
            return
        learned = self._learn(step)
        self._day = step // self._plant.day_steps
        self.by_column = {}
        for name in self.names:
            self.least[name] = self._by_hand.get(name, 0.0) + learned.get(name, np.zeros(2))
            if name in self._levels:
                self.least[name] = self._cut_to_fit(name)
            lower, upper = self.least[name]
            if self._room(name) <= 0:
                raise RunError(
                    f"the margins on {name}, {lower:.4g} and {upper:.4g}, would close its range of "
                    f"{self._limits[name].upper - self._limits[name].lower:g}. Raise robust.risk, or lower "
                    "robust.radius, robust.reaction_h or robust.margin_k",
                    step,
                )
            self.by_column |= {f"margin_lower_{name}": float(lower), f"margin_upper_{name}": float(upper)}

    def _cut_to_fit(self, name: str) -> Array:
        """A store that is too small for its errors does best near the middle of its range."""
        most = MOST_OF_A_STORE * (self._limits[name].upper - self._limits[name].lower)
        return self.least[name] / max(float(self.least[name].sum()) / most, 1)

    def _learn(self, step: int) -> dict[str, Array]:
        """Gives the least margins, and keeps what makes them grow."""
        if self._errors is None or (risk := self._settings.risk) is None:
            return {}
        plant = self._plant
        names = self._errors.names
        radius = self._settings.radius
        truth, errors = self._errors.before_today(step, self._leads, self._stride)
        if len(errors) < FOLDS:
            return {}
        spreads = errors.std(axis=0)
        usual = dict(zip(names, truth.mean(axis=(0, 1)).tolist(), strict=True))
        self._usual = usual
        changes = dict(zip(names, spreads.max(axis=0).tolist(), strict=True))
        spreads = np.where(spreads > 0, spreads, 1e-12)
        samples = (errors / spreads).reshape(len(errors), -1)
        learned = {}

        def margins(response: Array, leads: int) -> Array:
            coefficients = (response * spreads[:leads]).ravel()
            own = samples[:, : len(coefficients)]
            return np.maximum([worst_cvar(own, sign * coefficients, risk, radius) for sign in (-1, 1)], 0)

        usual_pulls = pulls(plant, usual)
        changed_pulls = [pulls(plant, usual | {name: usual[name] + changes[name]}) for name in names]
        self._buildups = {}
        for name, response in responses(plant, usual, changes).items():
            # A flow is planned anew at each step, so only the error of the step at hand counts.
            learned[name] = margins(response, self._reaction_steps if self._limits[name].adds_up else 1)
            if response.any() and (pull := usual_pulls.get(name)) is not None:
                shifts = np.array([changed.get(name, pull) - pull for changed in changed_pulls])
                by_lead = [margins(response, n) for n in range(self._reaction_steps, self._leads + 1)]
                slopes = shifts.T / [changes[signal] or 1 for signal in names]
                self._buildups[name] = Buildup(np.array(by_lead).T, pull, slopes)
        return learned

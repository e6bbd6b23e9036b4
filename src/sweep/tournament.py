"""The runs of a sweep of advice: each controller's settings compete, and then the winners meet."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

import polars as pl

from metrics.advice import CHOOSE, JUDGE, MPC, TUNE, Split, chosen
from metrics.study import labels_text
from model.carryover.replacement import Replacement
from model.signals import Series
from sweep.config.advice import AdviceConfig
from sweep.config.schema import RunConfig
from sweep.config.tree import Tree
from sweep.config.tuning import IMPLIED_KEYS, tunings
from sweep.errors import InputError

# A week can judge a store that can be filled and emptied at least twice in it.
LONGEST_TURNOVER_H = 84


@dataclass(frozen=True)
class Point:
    """One run of the grid, before it is given a week."""

    variant: str | None
    overrides: Tree
    config: RunConfig


@dataclass(frozen=True)
class Entry:
    variant: str | None
    overrides: Tree
    role: str
    words: str
    """The setting. For a rival, only what its tuning has changed."""


class Tournament:
    def __init__(
        self, points: list[Point], fixed_keys: set[str], configure: Callable[[Tree], RunConfig]
    ) -> None:
        """No rival is tuned in the `fixed_keys`, which the user has set."""
        own = [point for point in points if point.config.controller == MPC]
        self._rivals = [point for point in points if point.config.controller != MPC]
        names = [point.config.controller for point in self._rivals]
        if not own or len(set(names)) < len(names):
            raise InputError(
                "advice needs settings with controller=empc, and each other controller once. "
                "Put an axis of your own into blocks.settings.axes."
            )
        fixed_keys = fixed_keys | {IMPLIED_KEYS[key] for key in fixed_keys & IMPLIED_KEYS.keys()}
        self._step_h = own[0].config.step_minutes / 60
        self._settings = {MPC: {_words(point.overrides): point for point in own}}
        for rival in self._rivals:
            found: dict[str, Point] = {}
            for keys in tunings(
                rival.config.controller, rival.config.model_plant(), [x.overrides for x in own]
            ):
                if fixed_keys.isdisjoint(keys):
                    config = configure(overrides := rival.overrides | keys)
                    if all(config != point.config for point in found.values()):
                        found[_words(keys)] = Point(rival.variant, overrides, config)
            if len(found) > 1:
                self._settings[str(rival.config.controller)] = found
        self._choosing: list[Tree] = []
        self._judging: list[Tree] = []
        self.covered_days = 0.0
        """The days that the judged runs stand for."""

    def use_weeks(self, advice: AdviceConfig, first: date, end: date, days: int) -> str:
        """Gives a sentence that says so, as does the next."""
        choosing, judging = advice.split(first, end, days)
        self._choosing = [{"week": str(week)} for week in choosing]
        self._judging = [{"week": str(week)} for week in judging]
        self.covered_days = len(advice.weeks) * days if advice.weeks else (end - first).days
        return f"The settings compete on {len(choosing)} weeks, and leave {len(judging)} for judging."

    def use_unbroken_runs(self, advice: AdviceConfig, first: date, end: date, days: int) -> str:
        self.covered_days = choosing_days = (end - first).days
        if "choose_weeks" in advice.model_fields_set:
            choosing_days = min(advice.choose_weeks * days, choosing_days)
        self._choosing = [{"week": str(first), "days": choosing_days}]
        self._judging = [{"week": str(first), "days": self.covered_days}]
        part = "the same days" if choosing_days == self.covered_days else f"the first {choosing_days} of them"
        return (
            f"Each controller is judged on one unbroken run of {self.covered_days} days from {first}, "
            f"and its settings compete on {part}."
        )

    def first_round(self) -> list[Entry]:
        """Every setting where it competes, and the rivals that have no choice where they are judged."""
        entries = [
            Entry(point.variant, point.overrides | spell, CHOOSE if controller == MPC else TUNE, words)
            for controller, settings in self._settings.items()
            for words, point in settings.items()
            for spell in self._choosing
        ]
        untuned = (point for point in self._rivals if point.config.controller not in self._settings)
        return entries + [entry for point in untuned for entry in self._judged(point, "")]

    def final_round(self, results: pl.DataFrame, split: Split) -> list[Entry]:
        """Empty if no setting of MPC finished. A rival of which none did enters as the grid has it."""
        if not (winners := chosen(results, self._step_h, split)):
            return []
        entries = []
        for controller, settings in self._settings.items():
            words = winners.get(controller, "")
            words = words if controller == MPC else words.removeprefix(controller).strip()
            entries += self._judged(settings[words], words)
        return entries

    def _judged(self, point: Point, words: str) -> list[Entry]:
        return [Entry(point.variant, point.overrides | spell, JUDGE, words) for spell in self._judging]


def long_memory(config: RunConfig, samples: list[Series]) -> str | None:
    """What the plant remembers for longer than a week, if anything. `samples` are signals of some seasons."""
    plant = config.judged_plant()
    if plant.peak_name:
        return "the month's peak"
    for signals in samples:
        for name, hours in Replacement(plant, signals).turnover_h().items():
            if hours > LONGEST_TURNOVER_H:
                return f"the level of {name}"
    return None


def _words(overrides: Tree) -> str:
    return " ".join(labels_text(overrides, [key]) for key in overrides if key != "controller")

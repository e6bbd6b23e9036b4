"""What the energy that a plan leaves in the stores is worth, from the plan's own days and the past."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from model.carryover.replacement import Replacement
from model.errors import RunError
from model.plant.assembly import Plant
from model.plant.coarse import Coarse
from model.plant.start import at_rest, cooled_states
from model.settings import LoopSettings
from model.signals import Array, Expr, Series, length, window
from model.solve.window import warm_window
from model.units.base import ELECTRICITY, clip
from model.units.peaks.billing import unbilled

# A store remembers what its energy has been worth for so many of its turnovers, within these days.
REMEMBERED_TURNOVERS = 8
LEAST_DAYS = 4
MOST_DAYS = 366
# The cheap days and the dear days. Quantiles, so that one spike does not count.
DAY_QUANTILES = 0.1, 0.9
# Energy is used now if it would gain no more later, and it is kept if it is free.
IMPATIENCE = 0.01
LEAST_WORTH_SHARE = 1e-3
# The probe releases at most this share of a store, and this share of what its time would allow.
RELEASED_SHARE = 0.05


def remembered_days(turnover_h: float) -> int:
    return round(min(max(REMEMBERED_TURNOVERS * turnover_h / 24, LEAST_DAYS), MOST_DAYS))


def worth_at_level(daily_worth: Array, level: Expr, least: float) -> Expr:
    """What stored energy is worth at a level from 0 to 1.

    An empty store's energy is worth what it fetches on dear days, and a full one's that of cheap days.
    """
    cheap, dear = np.quantile(daily_worth, DAY_QUANTILES)
    return np.maximum((1 - IMPATIENCE) * (dear - (dear - cheap) * level), least)


@dataclass(frozen=True)
class Probed:
    """What a probe has found, with a column for each state."""

    daily_worth: Array
    """A row for each day."""
    dearest_eur: Array
    remembered_days: dict[str, int]
    """By the states that store energy."""
    cooled: list[str]
    """The temperatures that are worth more the lower they are."""
    refills: dict[str, list[float]]
    """For the state of each store that is kept filled: up to which level, and its least worth in €."""


class EnergyWorth:
    """Values the energy that a plan leaves in the stores.

    It probes what a little stored energy would replace on each day, with a relaxed hourly plan.
    """

    def __init__(self, plant: Plant, settings: LoopSettings, refilled: Collection[str] = ()) -> None:
        """The energy of the `refilled` stores is worth at least what it costs on a cheap day."""
        self._refilled = refilled
        self._plant = plant
        self._settings = settings
        self._coarse = Coarse.hourly(plant)
        self._names = [name for name in plant.continuous if plant.states[name].stores_energy]

    def probe(self, signals: Series) -> Probed:
        """What stored energy is worth on the last days of these signals."""
        plant = self._plant
        if not self._names:
            return Probed(np.zeros((1, len(plant.states))), np.zeros(len(plant.states)), {}, [], {})
        replacement = Replacement(plant, signals)
        turnover_h = {
            f"{name}_{state.name}": hours
            for name, hours in replacement.turnover_h().items()
            for state in plant.units[name].states()
        }
        days = {name: remembered_days(turnover_h.get(name, 0)) for name in self._names}
        steps = min(max(days.values()) * plant.day_steps, length(signals))
        dearest = replacement.dearest_eur()
        last_signals = window(signals, length(signals) - steps, steps)
        cooled = cooled_states(plant, last_signals)
        daily_worth = self._daily_worth(last_signals, dearest, turnover_h, cooled)
        refills = dict(self._refill(name, replacement, daily_worth, signals) for name in self._refilled)
        return Probed(daily_worth, dearest, days, cooled, refills)

    def _refill(
        self, name: str, replacement: Replacement, daily_worth: Array, signals: Series
    ) -> tuple[str, list[float]]:
        """More than a day's use shaves no peak. Up to there, energy is worth what it costs on a cheap day."""
        plant = self._plant
        storage = plant.storages[name]
        state = plant.states[level := f"{name}_{storage.state}"]
        cost_eur = daily_worth[:, list(plant.states).index(level)].min() / storage.round_trip_efficiency
        if plant.grid and storage.carrier == ELECTRICITY:
            eur_kwh = np.min(plant.grid.buying_eur_kwh(signals)) + storage.wear_eur_mwh / 1000
            bought_kwh = storage.usable_kwh / (state.upper - state.lower) / storage.stored_share
            cost_eur = min(cost_eur, eur_kwh * bought_kwh)
        return level, [
            replacement.day_of_use_kwh(name) / storage.usable_kwh,
            (1 + IMPATIENCE) * float(cost_eur),
        ]

    def at_end(self, probed: Probed, start: Array, past: Array | None = None) -> Array:
        """The € for each unit of each state at the end of the probed days.

        `past` holds the daily worth of the days before. `start` gives the stores' levels.
        """
        plant = self._plant
        worth = np.zeros(len(plant.states))
        seen = probed.daily_worth if past is None else np.vstack([past, probed.daily_worth])
        usual = {f"{n}_{s.state}": plant.usual_eur_kwh * s.usable_kwh for n, s in plant.storages.items()}
        for place, (name, state) in enumerate(plant.states.items()):
            if name in self._names:
                span = state.upper - state.lower
                level = np.clip((start[place] - state.lower) / span, 0, 1)
                least = LEAST_WORTH_SHARE * (probed.dearest_eur[place] or usual.get(name, 0) / span)
                needed_level, refill_eur = probed.refills.get(name, (0, least))
                if level <= needed_level:
                    least = max(least, refill_eur)
                daily_worth = seen[-probed.remembered_days[name] :, place]
                if name in probed.cooled:
                    worth[place] = -worth_at_level(-daily_worth, 1 - level, least)
                else:
                    worth[place] = worth_at_level(daily_worth, level, least)
        return worth

    def _daily_worth(
        self, signals: Series, dearest: Array, turnover_h: dict[str, float], cooled: Collection[str]
    ) -> Array:
        """For each day, what a little more of each state would be worth.

        From half full, each store ends a little emptier than it would if it were left alone.
        """
        coarse = self._coarse
        plant = self._coarse.plant
        signals = coarse.signals(signals)
        steps = length(signals)
        hours = steps * plant.step_h
        # No peak is billed, so that only energy counts.
        signals |= unbilled(steps, plant.step_h)
        solver = warm_window(plant, self._settings, steps, periodic=False)
        solver.reset()
        rest = at_rest(plant, signals)
        problem = solver.problem(0, signals, np.array([rest[name] for name in plant.carried]))
        leaks_per_h = {f"{name}_{s.state}": s.loss_per_h for name, s in plant.storages.items()}
        target = problem.target.copy()
        series = plant.series(signals)
        for place, name in enumerate(plant.states):
            if name in self._names:
                released = RELEASED_SHARE * hours / max(turnover_h.get(name, 0), hours)
                released *= -1 if name in cooled else 1
                left = target[place] * np.exp(-leaks_per_h.get(name, 0) * hours)
                lowest, highest = (float(np.ravel(limit)[-1]) for limit in plant.band(name, series))
                target[place] = clip(left - released * (highest - lowest), lowest, highest)
        try:
            worth = solver.worth_of_more(replace(problem, target=target, pulls=coarse.to_coarse(dearest)))
        except RunError:
            # Even an overloaded plant cannot follow these signals, so all energy is dear.
            return dearest[None]
        days = np.array_split(coarse.to_fine(worth[:-1]), max(round(hours / 24), 1))
        return np.clip([np.median(day, axis=0) for day in days], -dearest, dearest)

"""One relaxed plan of a whole run, which tells each window of the yardstick what lies beyond it."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from model.carryover.energy import LEAST_WORTH_SHARE, EnergyWorth
from model.carryover.replacement import Replacement
from model.errors import InfeasibleError
from model.plant.assembly import Plant, delay_steps
from model.plant.coarse import Coarse
from model.plant.start import at_rest, energy_spans
from model.settings import LoopSettings
from model.signals import Array, Series, length, window
from model.solve.diagnosis import explain
from model.solve.problem import Problem, as_table
from model.solve.window import Window
from model.units.base import View
from model.units.peaks.billing import Billing
from model.units.peaks.charge import PeakCharge
from model.units.peaks.foreseen import ForeseenPeaks

# A relaxation of more steps than this is made at steps of an hour, or in parts.
MOST_STEPS = 3500
# Prices alone leave a slow store's level open. This share of them also draws it to the guide's.
PULL_SHARE = 0.05
# The run's end is valued this much lower, so that the yardstick buys nothing for later that gains nothing.
TIE_SHARE = 1e-4
# The share of a store by which a run's end is moved to find its worth, well above the solver's tolerance.
GIFT_SHARE = 1e-4


@dataclass
class Guide:
    """A relaxed plan's states and their worth, with a row for each step of the yardstick and for its end.

    It plans beyond the run for as long as a pipe takes to deliver, so that it ends with its pipes full.
    """

    run_steps: int
    states: Array
    worth: Array
    """The € that one more unit of each stored energy is worth. Its row `run_steps` values a run's end."""
    dearest_eur: Array
    """For each state, the most that it can cost to replace one unit of it."""
    peaks: ForeseenPeaks

    @property
    def peak(self) -> PeakCharge:
        return self.peaks.charge

    def ending(self, problem: Problem) -> Problem:
        """The problem, with its end priced as the guide has it."""
        end = problem.step + len(problem.series)
        end_prices = self.peak.with_hours_left(-self.worth[end], end)
        is_last = end == len(self.states) - 1
        pulls = (
            0.0 if is_last else PULL_SHARE * np.abs(self.worth[end]) + LEAST_WORTH_SHARE * self.dearest_eur
        )
        return replace(problem, target=self.states[end], end_prices=end_prices, pulls=pulls)


def solve_guide(plant: Plant, signals: Series, settings: LoopSettings, start: Array, steps: int) -> Guide:
    """The guide. It goes on to the end of `signals`, and so finds what the run's end is worth."""
    energy = EnergyWorth(plant, settings)
    end_worth = energy.at_end(energy.probe(signals), start)
    guide = _guide(plant, signals, settings, start, steps, end_worth)
    if guide.peak.tier_steps:
        return _guide(
            plant, signals | guide.peaks.reached(length(signals)), settings, start, steps, end_worth
        )
    return guide


def _guide(
    plant: Plant, signals: Series, settings: LoopSettings, start: Array, steps: int, end_worth: Array
) -> Guide:
    coarse = Coarse.hourly(plant) if length(signals) > MOST_STEPS else Coarse(plant, plant)
    carried, worth, peak_kw = _relaxed(coarse, signals, settings, start, steps, end_worth)

    planned = min(steps + delay_steps(plant), length(signals))

    def at_each_step(by_state: Array) -> Array:
        times = np.arange(planned + 1) / coarse.factor
        rows = np.arange(len(by_state))
        return as_table((np.interp(times, rows, column) for column in coarse.to_fine(by_state).T), len(times))

    replacement = Replacement(plant, signals)
    dearest = replacement.dearest_eur()
    dearest_with_peak = replacement.dearest_eur(with_peak=True)
    worth = np.clip(at_each_step(worth), -dearest_with_peak, dearest_with_peak)
    # What energy can replace in the days after the run, or is worth beyond them.
    after = window(signals, steps, length(signals) - steps)
    dearest_at_end = np.maximum(Replacement(plant, after).dearest_eur(), np.minimum(abs(end_worth), dearest))
    worth[steps:] = (1 - TIE_SHARE) * np.clip(worth[steps:], -dearest_at_end, dearest_at_end)
    charge = PeakCharge(plant, Billing(signals, steps, plant.step_h, ends_with_run=True))
    peaks = ForeseenPeaks.of_highest(charge, peak_kw[np.arange(planned + 1) // coarse.factor])
    guide = Guide(steps, at_each_step(carried[:, : len(coarse.plant.states)]), worth, dearest, peaks)
    if any(coarse.factor > 1 or meter.is_chained for meter in plant.peaks.values()):
        guide.peaks = _refined_peaks(guide, plant, signals, settings, start)
    return guide


def _relaxed(
    coarse: Coarse, signals: Series, settings: LoopSettings, start: Array, steps: int, end_worth: Array
) -> tuple[Array, Array, Array]:
    plant = coarse.plant
    signals = coarse.signals(signals)
    billing = Billing(signals, coarse.steps(steps), plant.step_h, ends_with_run=True)
    peak = PeakCharge(plant, billing)
    given = dict(zip(coarse.fine.carried, start, strict=True))
    start = np.array([given.get(name, rest) for name, rest in at_rest(plant).items()])
    solver = Window(plant, settings, length(signals), periodic=False)
    problem = solver.problem(0, signals | peak.signals(0, solver.steps), start)
    problem = replace(problem, end_prices=-coarse.to_coarse(end_worth))
    try:
        relaxed = solver.relax(problem)
    except InfeasibleError:
        error = explain(solver.formulation, problem)
        error.step = (error.step or 0) * coarse.factor
        raise error from None
    worth = _settled_worth(solver, problem, signals, billing.run_steps)
    return relaxed.carried, relaxed.worth if worth is None else worth, peak.expected_kw(0, relaxed.carried)


def _settled_worth(solver: Window, problem: Problem, signals: Series, end: int) -> Array | None:
    """The shadow prices at which the run's end is worth what it would cost to replace a little energy.

    Where a store is empty or idle, a whole range of them is optimal, and the solver's path would choose.
    If energy cannot be replaced then, the worth of a little more stands in.
    """
    plant = solver.plant
    gifts = {name: GIFT_SHARE * span for name, span in energy_spans(plant, plant.series(signals)).items()}
    dearest = Replacement(plant, signals).dearest_eur(with_peak=True)
    for sign in (-1, 1) if gifts and end < solver.steps else ():
        signed = {name: sign * gift for name, gift in gifts.items()}
        worth = solver.last_relaxing.worth_with_gifts(problem, end, signed)
        if worth is not None and np.all((abs(worth[end]) <= (1 + TIE_SHARE) * dearest)[dearest > 0]):
            return worth
    return None


def _refined_peaks(
    guide: Guide, plant: Plant, signals: Series, settings: LoopSettings, start: Array
) -> ForeseenPeaks:
    """Plans each month again at the run's own step, since a mean hides a peak, and with whole tiers."""
    yearly = [meter for meter in plant.peaks.values() if meter.tariff.period == "year"]
    counted = []
    for first, end in pairwise(guide.peak.billing.periods["month"].edges):
        # A plan chooses its tiers in its first step.
        solver = Window(plant, settings, end - first, periodic=False, integer_steps=1)
        own = window(signals, first, solver.steps) | guide.peak.signals(first, solver.steps)
        guided = guide.peaks.signals(first, solver.steps)
        own |= {meter.expected: guided[meter.expected] for meter in yearly}
        problem = guide.ending(solver.problem(first, own, start))
        plan = solver.solve(problem, may_overload=True) if guide.peak.tier_steps else solver.relax(problem)
        counted.append(_counted_kw(plant, own, plan.inputs))
        start = plan.carried[-1]
    return ForeseenPeaks.of_plan(guide.peak, np.vstack(counted), len(guide.states))


def _counted_kw(plant: Plant, signals: Series, inputs: Array) -> Array:
    """What each meter counts in each step of a plan."""
    values = plant.series(window(signals, 0, len(inputs))) | dict(zip(plant.inputs, inputs.T, strict=True))
    return np.column_stack(
        [meter.interval_means_kw(View(plant.grid_name, values)) for meter in plant.peaks.values()]
    )

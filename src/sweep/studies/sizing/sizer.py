"""The rounds that find what to buy: a search under each controller, the judging, and tuning at the winner."""

from collections.abc import Callable, Collection, Generator, Iterator
from typing import Any

from metrics.advice.terms import MPC
from metrics.exploration.design import (
    ADVISED,
    AS_GIVEN,
    IS_WORN,
    JUDGE,
    OTHER_PRICES,
    POINT,
    PRICE_YEAR,
    SEARCH,
    STAGE,
    UNDER,
    SizeDesign,
)
from metrics.finance.assets import WORN_HEALTH
from metrics.sizing.choice import Choice
from metrics.sizing.options import FORESIGHT, Option
from model.units.cell import CellUnit
from sweep.config.tree import Tree
from sweep.planning.plan import Proposal
from sweep.planning.study import Bench
from sweep.studies.advice.entrants import Entrant, with_error_days
from sweep.studies.advice.spells import Spells
from sweep.studies.ranges.checks import obstacle
from sweep.studies.sizing.price_years import MOST_PRICE_YEARS, other_price_years
from sweep.studies.sizing.surface import Sizes, Surface

# For each size, so many points of the budget are kept for the last small steps.
LAST_POINTS = 4
# How far a new point keeps from the others before those, as a share of the ranges.
CLEARANCE = 0.06
MOST_REPLACEMENTS = 6
RULE = "rule"
RETUNED = "{} retuned"

Controls = dict[str, Entrant]
Tuning = Callable[[Sizes, Collection[str]], Generator[list[Proposal], None, Controls]]
"""Runs the rounds that give the best setting of some controllers at some sizes."""


def least_points(sizes: int) -> int:
    """The start, nothing, the first points, and the last."""
    return 2 + (2 * sizes + 4) + LAST_POINTS * sizes


class Sizer:
    def __init__(
        self, bench: Bench, design: SizeDesign, surface: Surface, spells: Spells, controls: Controls
    ) -> None:
        """The `controls` have been tuned at the starting sizes."""
        self._bench = bench
        self._design = design
        self._surface = surface
        self._spells = spells
        self._keys = list(design.ranges)
        self._tried: list[Sizes] = []
        """The place of each is its number."""
        self._refused: list[Sizes] = []
        self._use(controls)

    def _use(self, controls: Controls) -> None:
        self._controls = controls
        self._design.controls = {
            name: x.config.controller_kind.prose_name or x.controller for name, x in controls.items()
        }
        self._design.settings = {
            name: x.words if x.controller == MPC else f"controller={x.label}" for name, x in controls.items()
        }

    def rounds(self, start: Sizes, nothing: Sizes, budget: int, tuned: Tuning) -> Iterator[list[Proposal]]:
        yield self._searching([start], budget)
        self._drop_outdone_controls()
        yield self._searching([nothing, *self._surface.first_points()], budget)
        if nothing in self._tried:
            self._design.nothing = self._tried.index(nothing)
        yield from self._closing_in(budget)
        choice = self._choice()
        best = choice.best_purchase(choice.searched)
        yield from self._judging(best.point if best else None, self._first_judged())
        if (best := self._choice().purchase) and best.point != AS_GIVEN:
            yield from self._retuning(best.point, tuned)
        yield self._on_other_prices()
        self._name_the_advised()

    def _name_the_advised(self) -> None:
        """Its runs can then be found without knowing which controller has won."""
        if (advised := self._choice().advised) is None:
            return
        for run in self._bench.plan.runs:
            if run.labels[UNDER] == advised.under:
                run.labels[UNDER] = ADVISED
        self._use({ADVISED if name == advised.under else name: x for name, x in self._controls.items()})

    def _choice(self) -> Choice:
        return Choice(self._bench.view(), self._design)

    def _drop_outdone_controls(self) -> None:
        """MPC and the rule go on, and the best at the starting sizes: of all, and of the cheapest to have."""
        field = self._choice().searched
        least_eur = min((option.list_price_eur_year for option in field.real), default=0)
        cheapest = [option for option in field.real if option.list_price_eur_year == least_eur]
        rivals = [option for option in field.real if option.under != MPC and RULE not in self._controls]
        leaders = map(field.least, (field.real, cheapest, rivals))
        kept = {MPC, RULE, *(option.under for option in leaders if option)}
        self._bench.plan.withdraw(lambda run: run.labels[UNDER] not in kept)
        self._use({name: entrant for name, entrant in self._controls.items() if name in kept})

    def _closing_in(self, budget: int) -> Iterator[list[Proposal]]:
        while runs := self._searching(self._expected_optima(), budget - LAST_POINTS * len(self._keys)):
            yield runs
        yield from self._last_steps(budget)

    def _last_steps(self, budget: int) -> Iterator[list[Proposal]]:
        """From the best purchase to the next round sizes, until none of those is better."""
        while best := (choice := self._choice()).best_purchase(choice.searched):
            sizes = self._tried[best.point]
            near = [each for key in self._keys for each in self._surface.beside(sizes, key, (-1, 1))]
            expected = self._surface.least(self._known(choice, best.under))
            if not (runs := self._searching([*filter(None, [expected]), *near], budget)):
                return
            yield runs

    def _known(self, choice: Choice, under: str) -> list[tuple[Sizes, float | None]]:
        """Each point with its yearly total, or with None if it will not do."""
        field = choice.searched
        known = [(x.sizes, x.total_eur_year if x in field.fit else None) for x in field.under(under)]
        return [*known, *((sizes, None) for sizes in self._refused)]

    def _expected_optima(self) -> list[Sizes]:
        """That under each controller and with foresight, unless a point has been tried near it."""
        choice = self._choice()
        found: list[Sizes] = []
        for under in (*self._controls, FORESIGHT):
            sizes = self._surface.least(self._known(choice, under))
            others = [*self._tried, *self._refused, *found]
            if sizes and all(self._surface.distance(sizes, other) > CLEARANCE for other in others):
                found.append(sizes)
        return found

    def _retuning(self, number: int, tuned: Tuning) -> Iterator[list[Proposal]]:
        """A setting that is cheaper at this point takes over, and is judged in place of the one before."""
        winners = yield from tuned(self._tried[number], self._controls)
        changed = {name: x for name, x in winners.items() if x.words != self._controls[name].words}
        trials = {RETUNED.format(name): entrant for name, entrant in changed.items()}
        yield self._runs(number, trials, self._spells.choosing, stage=SEARCH)
        field = self._choice().searched
        better = {}
        for name, entrant in changed.items():
            old, new = (field.at(number, under) for under in (name, RETUNED.format(name)))
            if (
                new
                and new in field.fit
                and not (old and old in field.fit and old.total_eur_year <= new.total_eur_year)
            ):
                better[name] = entrant
        plan = self._bench.plan
        plan.withdraw(lambda run: run.labels[UNDER] in trials)
        if better:
            points = (option.point for option in self._choice().judged.options)
            judged = list(dict.fromkeys(points)) if self._stage == JUDGE else self._first_judged()
            plan.withdraw(
                lambda run: (
                    run.labels[UNDER] in better
                    and (run.labels[STAGE] == self._stage or run.labels[POINT] == number)
                )
            )
            self._use(self._controls | better)
            yield self._runs(number, better, self._spells.choosing, stage=SEARCH)
            yield from self._judging(number, judged)

    @property
    def _stage(self) -> str:
        """Where there are no other days, the judging takes place on those of the search."""
        return JUDGE if self._design.judged_weeks_are_new else SEARCH

    def _first_judged(self) -> list[int]:
        """The start, nothing, and the search's optimum under each controller and with foresight."""
        field = self._choice().searched
        optima = (field.least(field.under(under)) for under in (*self._controls, FORESIGHT))
        nothing = [] if self._design.nothing is None else [self._design.nothing]
        return [AS_GIVEN, *nothing, *(option.point for option in optima if option)]

    def _judging(self, centre: int | None, numbers: list[int]) -> Iterator[list[Proposal]]:
        """These points meet, with a line through the centre for each size. If it fails, a larger follows."""
        for _ in range(MOST_REPLACEMENTS):
            if centre is not None:
                numbers = [*numbers, centre]
                known = [self._tried[number] for number in numbers]
                for key in self._keys:
                    line = map(self._number, self._surface.line_through(self._tried[centre], key, known))
                    numbers += [number for number in line if number is not None]
            spells = self._spells.judging
            yield [run for n in numbers for run in self._runs(n, self._controls, spells, stage=self._stage)]
            choice = self._choice()
            # The best on these days has to meet the others on all days.
            if challenger := choice.best_purchase(choice.judged):
                yield self._runs(challenger.point, self._controls, self._spells.choosing, stage=SEARCH)
            following = self._next_centre(self._choice())
            if following is None or following.point == centre:
                return
            centre = following.point

    def _next_centre(self, choice: Choice) -> Option | None:
        """The search's best beyond all sizes that failed, if that is not yet judged, or else the purchase."""
        judged = choice.judged
        failed = [x.sizes for x in judged.options if all(fit.point != x.point for fit in judged.real)]
        larger = [
            option
            for option in filter(choice.is_a_purchase, choice.searched.real)
            if all(any(option.sizes[key] > sizes[key] for key in self._keys) for sizes in failed)
        ]
        best = choice.searched.least(larger)
        return best if best and all(x.point != best.point for x in judged.options) else choice.purchase

    def _on_other_prices(self) -> list[Proposal]:
        choice = self._choice()
        if not (choice.shown and choice.baseline):
            return []
        plan = self._bench.plan
        found: list[list[Proposal]] = []
        for year, keys in other_price_years(plan, self._controls[MPC].config):
            spells = [spell | keys for spell in self._spells.judging]
            labels = {STAGE: OTHER_PRICES, PRICE_YEAR: year}
            compared = choice.shown, choice.baseline
            own = [
                run
                for x in compared
                for run in self._runs(x.point, {x.under: self._controls[x.under]}, spells, **labels)
            ]
            if len(found) < MOST_PRICE_YEARS and not obstacle(plan, own, {}):
                found.append(own)
        return [run for runs in found for run in runs]

    def _number(self, sizes: Sizes) -> int | None:
        """That of a point, which is new unless it is known. None if it cannot be run."""
        if not any(sizes.values()) and self._design.nothing is not None:
            return self._design.nothing
        if sizes not in (*self._tried, *self._refused):
            runs = [self._controls[MPC].run.changed(spell | sizes) for spell in self._spells.choosing]
            if refusal := obstacle(self._bench.plan, runs, sizes):
                self._design.refused += [refusal] if any(sizes.values()) else []
            (self._refused if refusal else self._tried).append(sizes)
        return self._tried.index(sizes) if sizes in self._tried else None

    def _searching(self, proposed: list[Sizes], most_points: int) -> list[Proposal]:
        """The runs of those points that are new and can be run, as far as the budget goes."""
        runs = []
        for sizes in proposed:
            count = len(self._tried)
            if count + len(self._refused) < most_points and self._number(sizes) == count:
                runs += self._runs(count, self._controls, self._spells.choosing, stage=SEARCH)
        return runs

    def _runs(self, number: int, controls: Controls, spells: list[Tree], **labels: Any) -> list[Proposal]:
        """A point with a store that fades runs twice: new, and worn out."""
        plan = self._bench.plan
        sizes = self._tried[number]
        config = plan.inputs.config(self._controls[MPC].run.overrides | sizes)
        worn = {
            f"{key}.{name}.state_of_health": WORN_HEALTH * unit.state_of_health
            for key, units in (("plant", config.plant), ("true_plant", config.true_plant or {}))
            for name, unit in units.items()
            if isinstance(unit, CellUnit) and unit.cycle_life and not unit.has_no_size
        }
        return [
            entrant.run.changed(
                spell | sizes | age, **{UNDER: under, POINT: number, IS_WORN: bool(age)}, **labels
            )
            for under, entrant in controls.items()
            for age in ([{}, worn] if worn else [{}])
            for spell in with_error_days(plan, entrant, spells)
        ]

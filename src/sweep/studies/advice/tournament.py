"""The rounds of a sweep of advice: each controller's settings compete, and then the winners meet."""

from collections.abc import Generator, Iterator
from functools import partial

import polars as pl

from metrics.advice.choice import Referee, finished
from metrics.advice.samples import run_split
from metrics.advice.terms import CHOOSE, JUDGE, MPC, PACE, ROLE, SETTING, TUNE
from sweep.config.tree import Tree
from sweep.planning.plan import Proposal, run_estimate_s
from sweep.planning.study import Bench
from sweep.storage.table import stored_layout
from sweep.studies.advice.entrants import (
    Entrant,
    combinations,
    paces,
    relaxations,
    tunings,
    with_error_days,
    with_margins,
)
from sweep.studies.advice.spells import Spells


class Tournament:
    def __init__(self, bench: Bench, entrants: list[Entrant], spells: Spells, choose_minutes: int) -> None:
        """The `entrants` are the points of the grid. Their settings compete at steps of `choose_minutes`."""
        self._bench = bench
        self.spells = spells
        self.winners: dict[str, Entrant] = {}
        """The setting that each controller is judged with, once its rounds are over."""
        self._choose_minutes = choose_minutes
        self._split = run_split(bench.store.trajectory, partial(stored_layout, bench.store))
        own = [entrant for entrant in entrants if entrant.controller == MPC]
        self._step_minutes = own[0].config.step_minutes
        self._settings = {MPC: own}
        """Those of each controller. The first stays unless another wins."""
        for rival in entrants:
            if rival.controller != MPC:
                self._settings[rival.controller] = tunings(bench.plan, rival, own)

    @property
    def _contests(self) -> dict[str, list[Entrant]]:
        return {name: each for name, each in self._settings.items() if name == MPC or len(each) > 1}

    def _untuned(self) -> list[Entrant]:
        return [settings[0] for name, settings in self._settings.items() if name not in self._contests]

    def rounds(self) -> Iterator[list[Proposal]]:
        spells = self.spells
        settled = (each for each in self._untuned() if with_margins(self._bench.plan, each) is None)
        yield [*self._heat(), *self._judged(*settled)]
        if self._choose_minutes != self._step_minutes and self._first_has_failed():
            self._bench.plan.withdraw(lambda run: run.labels.get(ROLE, JUDGE) != JUDGE)
            self._bench.notes.remark(
                f"Runs failed at that step, so the settings competed at {self._step_minutes}."
            )
            self._choose_minutes = self._step_minutes
            yield list(self._heat())
        yield from self._try_margins()
        losers = self._referee(self._settings[MPC], self._choose_minutes).losers(self._bench.results())
        remaining = (
            each for settings in self._contests.values() for each in settings if each.label not in losers
        )
        yield [run for each in remaining for run in self._competing(each, spells.choosing)]
        while combined := self._combined_tunings():
            for entrant in combined:
                self._settings[entrant.controller].append(entrant)
            yield [run for each in combined for run in self._competing(each, spells.choosing)]

        labels = self._referee(self._settings[MPC], self._choose_minutes).chosen(self._bench.results())
        if not labels:
            return
        # A rival of which no setting finished enters untuned.
        own, *rivals = (
            next((each for each in settings if each.label == labels.get(name)), settings[0])
            for name, settings in self._contests.items()
        )
        rivals += self._untuned()
        plan = self._bench.plan
        own = yield from self._paced(own, relaxations(plan, own), self._choose_minutes, [])
        # The rivals' runs fill the cores that so few shortcuts would leave idle.
        own = yield from self._paced(own, paces(plan, own), self._step_minutes, self._judged(*rivals))
        self.winners = {entrant.controller: entrant for entrant in (own, *rivals)}
        yield self._judged(own, *rivals)

    def _combined_tunings(self) -> list[Entrant]:
        """Each rival's winner with the other changes that have helped it, as far as those are untried."""
        results = self._bench.results()
        referee = self._referee([], self._choose_minutes)
        found = []
        for name, label in referee.chosen(results).items():
            if name != MPC:
                tried = {entrant.label: entrant for entrant in self._settings[name]}
                helping = [tried[each] for each in referee.improvements(results, name)]
                configs = [entrant.config for entrant in tried.values()]
                combined = combinations(self._bench.plan, tried[label], helping)
                found += [entrant for entrant in combined if entrant.config not in configs]
        return found

    def _results_of(self, role: str, *own: Entrant) -> pl.DataFrame:
        labels = [entrant.label for entrant in own]
        return self._bench.results().filter(pl.col(ROLE) == role, pl.col(SETTING).is_in(labels))

    def _first_has_failed(self) -> bool:
        return bool((self._results_of(CHOOSE, self._settings[MPC][0])["status"] != "ok").any())

    def _try_margins(self) -> Iterator[list[Proposal]]:
        """Gives MPC margins, if those save it from leaving demand unserved. The rule has its reserve."""
        plan = self._bench.plan
        first = self._settings[MPC][0]
        referee = self._referee([], self._choose_minutes)
        if not referee.leaves_unserved(self._results_of(CHOOSE, first)):
            return
        if (guarded := with_margins(plan, first)) is None:
            return
        yield self._competing(guarded, self.spells.choosing)
        if referee.winner(finished(self._results_of(CHOOSE, first, guarded))) != guarded.label:
            plan.withdraw(lambda run: run.labels.get(SETTING) == guarded.label)
            return
        unguarded = {entrant.label for entrant in self._settings[MPC]}
        for name, settings in self._settings.items():
            offered = [with_margins(plan, entrant) for entrant in settings]
            if name == MPC:
                self._settings[name] = [new or old for new, old in zip(offered, settings, strict=True)]
            else:
                self._settings[name] = [*settings, *filter(None, offered)]
        replaced = unguarded - {entrant.label for entrant in self._settings[MPC]}
        plan.withdraw(lambda run: run.labels.get(SETTING) in replaced)
        self._bench.notes.remark(
            "Without margins MPC left demand unserved. So it keeps some, and so may each rival that plans."
        )
        yield list(self._heat())

    def _heat(self) -> Iterator[Proposal]:
        for first, *others in self._contests.values():
            yield from self._competing(first, self.spells.choosing)
            for entrant in others:
                yield from self._competing(entrant, self.spells.heat)

    def _competing(self, entrant: Entrant, spells: list[Tree]) -> list[Proposal]:
        role = CHOOSE if entrant.controller == MPC else TUNE
        return self._runs(entrant, role, self._at_step(spells, self._choose_minutes))

    def _runs(self, entrant: Entrant, role: str, spells: list[Tree]) -> list[Proposal]:
        labels = {"controller": entrant.controller, ROLE: role, SETTING: entrant.label}
        return [entrant.run.changed(x, **labels) for x in with_error_days(self._bench.plan, entrant, spells)]

    def _judged(self, *entrants: Entrant) -> list[Proposal]:
        return [run for entrant in entrants for run in self._runs(entrant, JUDGE, self.spells.judging)]

    def _paced(
        self, winner: Entrant, ways: list[Entrant], step_minutes: int, beside: list[Proposal]
    ) -> Generator[list[Proposal], None, Entrant]:
        """Runs some ways of running MPC's winner, and gives the quickest that loses the same as the first."""
        if len(ways) < 2:
            return next(iter(ways), winner)
        spells = self._at_step(self.spells.heat, step_minutes)
        yield [*(run for way in ways for run in self._runs(way, PACE, spells)), *beside]
        by_label = {way.label: way for way in ways}
        if not (settings := finished(self._results_of(PACE, *ways))):
            return ways[0]
        return by_label[self._referee(ways, step_minutes).winner(settings)]

    def _at_step(self, spells: list[Tree], step_minutes: int) -> list[Tree]:
        step = {} if step_minutes == self._step_minutes else {"step_minutes": step_minutes}
        return [spell | step for spell in spells]

    def _referee(self, timed: list[Entrant], step_minutes: int) -> Referee:
        times_s = {entrant.label: run_estimate_s(entrant.config) for entrant in timed}
        return Referee(step_minutes / 60, self._split, times_s)

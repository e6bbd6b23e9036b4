"""A search for the best point or for a Pareto front. Optuna picks the points, and our actors run them."""

import math
import re
from collections import deque
from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from typing import Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, Field, NonNegativeInt, PositiveInt, model_validator

from metrics.advice.cases import is_site_key
from metrics.exploration.design import AS_GIVEN, JUDGE, POINT, SEARCH, STAGE, SearchDesign
from metrics.exploration.guard import guarded_misses
from metrics.exploration.search import front, scored, to_judge
from metrics.tables import SEED
from model.parameters import near_miss
from sweep.config.grid import Grid
from sweep.config.run import RunConfig
from sweep.config.tree import Tree
from sweep.data.spec import Day
from sweep.errors import InputError
from sweep.planning.columns import labels_of, result_columns
from sweep.planning.plan import Proposal, SweepPlan
from sweep.planning.study import Bench, Overlapping, Study
from sweep.runs.loading import Span, common_span
from sweep.studies.advice.spells import spread
from sweep.studies.ranges.checks import checked_middle, obstacle, refuse_too_many, require_ranges
from sweep.studies.ranges.seeker import Seeker, most_parallel
from sweep.studies.ranges.space import Space, on_what_was_known

# The sampler's time for a point grows with the points before it.
MOST_POINTS = 5000
# These reward a point that begins with more stored energy, or ends with less. Their fair forms do not.
FAIR_BETWEEN_SETTINGS = {
    "bill_eur": "bill_corrected_eur",
    "gap_pct": "gap_corrected_pct",
    "gap_eur_step": "gap_corrected_eur_step",
    "money_gap_pct": "money_gap_corrected_pct",
}
FAIR_BETWEEN_PLANTS = FAIR_BETWEEN_SETTINGS | {
    "bill_eur": "bill_cyclic_eur",
    "bill_corrected_eur": "bill_cyclic_eur",
    "total_eur_year": "total_cyclic_eur_year",
}
MAY_ADD_A_STORE = re.compile(r"(true_)?plant(\.[^.]+(\.type|\.capacity_kwh)?)?")
Columns = Annotated[list[str], BeforeValidator(lambda x: [x] if isinstance(x, str) else x or [])]


class Search(Study):
    """These keys make a sweep [a search](studies.md#which-setting-is-best) of its ranges and lists."""

    key: ClassVar[str] = "search"
    takes_ranges: ClassVar[bool] = True

    minimise: Columns = Field(default_factory=list)
    """A column of the results, or a list of them for a Pareto front."""
    maximise: Columns = Field(default_factory=list)
    """The same for columns that should be high."""
    at_most: dict[str, float] = Field(default_factory=dict)
    """Limits on other columns, such as `{band_breach_k_h: 5}`."""
    runs: PositiveInt = 60
    """The points to try, at most 5,000. A point's value is its mean over `week` and `forecast.seed`."""
    seed: int = Field(0, ge=0, lt=2**32)
    """Another seed gives other points."""
    parallel: PositiveInt = 8
    """The points that run at a time, at most an eighth of `runs` or its root. It changes the points."""
    judge_weeks: NonNegativeInt | list[Day] = 6
    """The most unseen weeks on which the best points are judged, or their first days."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        objectives = [*self.minimise, *self.maximise]
        if not objectives:
            raise ValueError("name a column, as in search.minimise=bill_corrected_eur")
        if len(set(objectives)) < len(objectives):
            raise ValueError("a column is named twice in minimise and maximise. Remove one")
        return self

    def axes(self, grid: Grid) -> list[str]:
        return list(dict.fromkeys([STAGE, POINT, *grid.ranges, *grid.axes, "week"]))

    def rounds(self, bench: Bench) -> Iterator[Iterable[Proposal]]:
        plan = bench.plan
        space = Space(bench.grid)
        if not space.list_keys:
            require_ranges(self.key, bench.grid.ranges)
        repeats = space.repeats()
        refuse_too_many("search.runs", self.runs, len(repeats), MOST_POINTS)
        first = on_what_was_known(bench, space.first())
        seen = [checked_middle(plan, first.changed(each), bench.grid.ranges) for each in repeats]
        self._refuse_unknown_columns(bench, seen[0])
        # Only to refuse named weeks before the search, and not after it.
        unseen_repeats(seen, plan.inputs.span(seen[0]), self.judge_weeks)
        fair = _fair_forms(space, seen[0])
        minimised = [fair.get(name, name) for name in self.minimise]
        signs = dict.fromkeys(minimised, 1) | dict.fromkeys(self.maximise, -1)
        design = plan.design = SearchDesign(
            ranges=bench.grid.ranges,
            list_keys=space.list_keys,
            signs=signs,
            at_most=self.at_most,
            replaced=[name for name in self.minimise if name in fair],
            guarded=guarded_misses(minimised, [*signs, *self.at_most]),
        )
        points: dict[int, Proposal] = {}
        yield from self._search(bench, design, repeats, points)
        best = to_judge(front(scored(bench.results(), design), design))
        if best.height and self.judge_weeks:
            judged = {number: points[number] for number in best[POINT]}
            yield self._judging(plan, judged, on_what_was_known(bench, space.given()), repeats)

    def _search(
        self, bench: Bench, design: SearchDesign, repeats: list[Tree], points: dict[int, Proposal]
    ) -> Iterator[Overlapping]:
        """Each point is chosen on the results of all but the latest few, whichever of those have finished.

        So the points depend neither on the machines nor on their speed.
        """
        parallel = min(self.parallel, most_parallel(self.runs))
        if parallel < self.parallel and "parallel" in self.model_fields_set:
            bench.notes.remark(
                f"Of {self.runs} points, {parallel} run at a time, so that most can learn from earlier ones. "
                "For more at a time, raise search.runs."
            )
        seeker = Seeker(Space(bench.grid), design, self.seed, parallel)
        running: deque[int] = deque()
        for number in range(1, self.runs + 1):
            point = points[number] = on_what_was_known(bench, seeker.ask(number))
            runs = [point.changed(each, stage=SEARCH, point=number) for each in repeats]
            if refusal := obstacle(bench.plan, runs, point.overrides):
                design.refused.append(refusal)
                seeker.tell(number, None)
                continue
            running.append(number)
            bench.plan.unplanned_runs = (self.runs - number) * len(repeats)
            yield Overlapping(runs, parallel - 1)
            if len(running) == parallel:
                oldest = running.popleft()
                seeker.tell(oldest, scored(bench.results(point=oldest), design).row(0, named=True))
                if seeker.has_no_value_after(parallel):
                    self._refuse_empty_columns(bench, design)
        bench.plan.unplanned_runs = 0
        if len(design.refused) == self.runs:
            raise InputError(f"no point of the search can be run. One is {design.refused[0]}")
        yield Overlapping([], 0)

    def _judging(
        self, plan: SweepPlan, best: dict[int, Proposal], given: Proposal, repeats: list[Tree]
    ) -> list[Proposal]:
        seen = [plan.inputs.config(run.overrides | each) for run in best.values() for each in repeats]
        spans = [plan.inputs.span(config) for config in seen]
        if has_given := not obstacle(plan, [given.changed(repeats[0])], {}):
            spans.append(plan.inputs.span(plan.inputs.config(given.overrides | repeats[0])))
        runs = []
        for repeat in unseen_repeats(seen, common_span(spans), self.judge_weeks):
            own = [
                run.changed(repeat, stage=JUDGE, point=number)
                for number, run in (best | ({AS_GIVEN: given} if has_given else {})).items()
            ]
            if refusal := obstacle(plan, own, repeat):
                plan.notes.remark(f"A week is left out of the judging, with {refusal}")
            else:
                runs += own
        if not runs:
            plan.notes.doubt(
                "the data leave no unseen week, so the best point may suit only the searched ones"
            )
        return runs

    def _refuse_unknown_columns(self, bench: Bench, config: RunConfig) -> None:
        labels = labels_of(config, {}, ["N", "w_term", *bench.grid.ranges, *bench.grid.keys])
        known = [key for key, value in labels.items() if type(value) in (int, float)]
        known += [*bench.plan.own_metrics, *result_columns(config)]
        has_other_plants = any(key.startswith(("plant", "true_plant")) for key in bench.grid.keys)
        for option in ("minimise", "maximise", "at_most"):
            for name in getattr(self, option):
                if name not in known and not has_other_plants:
                    raise _no_such_column(option, name, known)

    def _refuse_empty_columns(self, bench: Bench, design: SearchDesign) -> None:
        """Ends a search whose first runs have finished, but give nothing to go by."""
        ok = bench.results().filter(status="ok")
        known = [name for name, kind in ok.schema.items() if kind.is_numeric() and ok[name].count()]
        if ok.height and design.replaced and not ok["bill_corrected_eur"].count():
            raise InputError(
                f"search.minimise={design.replaced[0]}: the stored energy cannot be valued, since even the "
                "reference misses the plant's limits. Set anchor.kind=plan, or minimise aac_eur_step."
            )
        for option in ("minimise", "maximise", "at_most") if ok.height else ():
            for name in getattr(self, option):
                if name in ok and name not in known:
                    raise InputError(f"search.{option}: {name} is no number in any of the first runs.")
                if name not in known:
                    raise _no_such_column(option, name, known)


def _fair_forms(space: Space, config: RunConfig) -> dict[str, str]:
    """The objectives that the stored energy would mislead in this search, each with the one to use."""
    varies_the_site = any(map(is_site_key, space.varying_keys))
    may_gain_a_store = any(MAY_ADD_A_STORE.fullmatch(key) for key in space.grid.keys)
    has_stores = any(state.stores_energy for state in config.simulated_plant().states.values())
    if not (has_stores or may_gain_a_store):
        return {}
    return FAIR_BETWEEN_PLANTS if varies_the_site else FAIR_BETWEEN_SETTINGS


def _no_such_column(option: str, name: str, known: list[Any]) -> InputError:
    hint = near_miss(name, known)
    listed = "docs/results.md lists the columns." if hint.startswith("Choose") else hint
    return InputError(f"search.{option}: these runs have no column {name} that holds numbers. {listed}")


def unseen_repeats(seen: list[RunConfig], span: Span, wanted: int | list[date]) -> list[Tree]:
    """Keys for runs on other days than `seen`, with other seeds. `wanted` is a number of weeks, or those."""
    days = math.ceil(max(config.days for config in seen))
    searched = {config.week for config in seen}

    def is_new(week: date) -> bool:
        return all(abs((week - other).days) >= days for other in searched)

    if isinstance(wanted, list):
        for week in wanted:
            if not is_new(week):
                raise InputError(f"search.judge_weeks: {week} shares days with the search. Choose another.")
        weeks = wanted
    else:
        pool = list(filter(is_new, (span.first + timedelta(n) for n in range(0, span.days - days + 1, days))))
        weeks = spread(pool, min(wanted, len(pool)))
    if "seed" not in seen[0].forecast.forecaster.config_keys():
        return [{"week": str(week)} for week in weeks]
    first_seed = max(dict(config.forecast)["seed"] for config in seen) + 1
    return [{"week": str(week), SEED: first_seed + number} for number, week in enumerate(weeks)]

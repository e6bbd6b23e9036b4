"""The sizes with the least yearly total, under the controller that advice chooses."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import ClassVar

from pydantic import Field, PositiveInt

from metrics.advice.comparison import Comparison
from metrics.exploration.design import POINT, STAGE, UNDER, Range, SizeDesign
from metrics.exploration.points import words
from sweep.config.run import RunConfig
from sweep.config.tree import flatten, value_at
from sweep.errors import InputError
from sweep.planning.columns import labels_of
from sweep.planning.plan import Proposal
from sweep.planning.study import Bench
from sweep.runs.description import priced_sizes, sizes_eur_year
from sweep.studies.advice.study import Advice
from sweep.studies.ranges.checks import checked_middle, refuse_too_many
from sweep.studies.ranges.sizer import Sizer, least_points
from sweep.studies.ranges.surface import Sizes, Surface

# A size without a range goes from 0 to this many times its value.
USUAL_RANGE_FACTOR = 3
USUAL_POINTS = 12
MOST_POINTS = 1000
USUAL_RULE = "rule"


class Sizing(Advice):
    """These keys, and those of [advice](#advice), make a sweep one of [sizes](studies.md#what-to-build)."""

    key: ClassVar[str] = "size"
    takes_ranges: ClassVar[bool] = True

    runs: PositiveInt | None = None
    """The most sets of sizes to try. By default 12, and 12 more for each size."""
    seed: int = Field(0, ge=0)
    """Another seed gives other first points."""

    def rounds(self, bench: Bench) -> Iterator[Iterable[Proposal]]:
        plan = bench.plan
        for key, values in flatten(plan.request.sweep["axes"] or {}).items():
            if isinstance(values, list) and len(values) > 1:
                raise InputError(
                    f"axes.{key} is a list, and size takes only ranges. Run it once for each value."
                )
        run = next(bench.points())
        ranges = bench.grid.ranges or _usual_ranges(bench, plan.inputs.config(run.overrides))
        config = checked_middle(plan, run, ranges)
        budget = self._budget(ranges)
        start = _starting_sizes(bench, run, ranges)
        surface = Surface(ranges, _prices_eur(bench, run.changed(start), ranges), self.seed)
        plan.label_also(list(ranges))

        # A plant that is too small to run gives no advice.
        largest = {key: span.rounded(span.high) for key, span in ranges.items()}
        for sizes in [start] if start == largest else [start, largest]:
            plan.withdraw(lambda _: True)
            tournament = self.tournament(bench, sizes)
            yield from tournament.rounds()
            if (comparison := Comparison(bench.view())).standings:
                break
        else:
            plan.notes.conclude("There are no sizes, since the plant fails even at the top of all ranges.")
            return
        if sizes != start:
            plan.notes.conclude(
                f"With {words(start, list(ranges))} the plant fails, so sizing starts from more."
            )
        advised = comparison.verdict.advised
        remark = f"The advice at the starting sizes is {advised.prose_name}: {comparison.advised_words}."
        if comparison.verdict.is_too_short:
            advised = comparison.verdict.own
            remark = (
                f"The data cannot tell which controller to run. The cheapest was MPC: {comparison.advised}."
            )
        plan.notes.remark(remark)
        plan.withdraw(lambda _: True)
        plan.axes = [STAGE, POINT, *ranges, UNDER, "week"]
        spells = tournament.spells
        if whole := spells.whole:
            # The first weeks alone would size a seasonal store for one season.
            spells = replace(spells, choosing=[whole], judging=[whole], covered_days=whole["days"])
        design = plan.design = SizeDesign(
            ranges=ranges,
            controller=advised.prose_name,
            is_rule=advised.controller == USUAL_RULE,
            covered_days=spells.covered_days,
            judged_weeks_are_new=spells.judging != spells.choosing,
        )
        own = tournament.winners[advised.controller]
        rule = None if design.is_rule else tournament.winners.get(USUAL_RULE)
        sizer = Sizer(bench, design, surface, spells, own, rule)
        yield from sizer.rounds(sizes, _nothing(config, ranges), budget)

    def _budget(self, ranges: dict[str, Range]) -> int:
        budget = self.runs or USUAL_POINTS * (1 + len(ranges))
        if budget < (least := least_points(len(ranges))):
            raise InputError(f"size.runs={budget} is too few for {len(ranges)} size(s). Set it to {least}.")
        refuse_too_many("size.runs", budget, 2 * self.choose_weeks, MOST_POINTS)
        return budget


def _usual_ranges(bench: Bench, config: RunConfig) -> dict[str, Range]:
    """From nothing to a few times its size, for each size that has a price and follows no other key."""
    ranges = {}
    for name, unit in config.plant.items():
        for key, (size, _) in priced_sizes(name, unit).items():
            if "${" in str(value_at(bench.plan.request.base, key)):
                continue
            if size <= 0:
                raise InputError(
                    f"{key} is {size:g}, so it needs a range. Set 'axes.{key}=interval(0,MOST)'."
                )
            ranges[key] = Range(low=0, high=float(f"{USUAL_RANGE_FACTOR * size:.6g}"))
    if not ranges:
        raise InputError(
            "no size has a price. Give each its € a year, as in plant.battery.yearly_eur.capacity_kwh=30."
        )
    return dict(sorted(ranges.items()))


def _starting_sizes(bench: Bench, run: Proposal, ranges: dict[str, Range]) -> Sizes:
    """The config's own sizes. For one that is 0, missing or out of its range, the middle of that."""
    middle = {key: span.at(0.5) for key, span in ranges.items()}
    try:
        given = labels_of(bench.plan.inputs.config(run.overrides), {}, list(ranges))
    except InputError:
        return middle
    is_usable = {
        key: type(size) in (int, float) and size > 0 and ranges[key].low <= size <= ranges[key].high
        for key, size in given.items()
    }
    for key in (key for key in ranges if given[key] and not is_usable[key]):
        bench.notes.doubt(
            f"the plant's {key}={given[key]} is outside its range, so sizing starts from {middle[key]}"
        )
    return {key: given[key] if is_usable[key] else middle[key] for key in ranges}


def _nothing(config: RunConfig, ranges: dict[str, Range]) -> Sizes:
    """All sizes with a price at 0, in each unit that is sized. Half a battery would still have to be paid."""
    sized = (name for name in config.plant if any(key.startswith(f"plant.{name}.") for key in ranges))
    priced = (key for name in sized for key in priced_sizes(name, config.plant[name]))
    return dict.fromkeys([*ranges, *priced], 0)


def _prices_eur(bench: Bench, run: Proposal, ranges: dict[str, Range]) -> Sizes:
    """The € a year for each unit of each size, with those of the sizes that follow it."""
    inputs = bench.plan.inputs
    start_eur = sizes_eur_year(inputs.config(run.overrides))
    prices_eur = {}
    for key, span in ranges.items():
        size = run.overrides[key]
        step = 1 if span.is_integer else 1e-3 * size
        larger = inputs.config(run.overrides | {key: size + step})
        prices_eur[key] = (sizes_eur_year(larger) - start_eur) / step
        if prices_eur[key] <= 0:
            unit, _, parameter = key.removeprefix("plant.").partition(".")
            is_of_a_unit = key.startswith("plant.")
            fix = f"Set plant.{unit}.yearly_eur.{parameter}" if is_of_a_unit else "Use search for it"
            raise InputError(f"axes.{key} is a range, but more of it costs nothing. {fix}.")
    return prices_eur

"""What to buy: the sizes and the controller with the least yearly total."""

from collections.abc import Collection, Generator, Iterable, Iterator
from dataclasses import replace
from typing import ClassVar

from pydantic import Field, PositiveInt

from metrics.advice.terms import ROLE
from metrics.exploration.design import POINT, STAGE, UNDER, Range, SizeDesign
from metrics.exploration.points import words
from model.units.base import PRICE_KEYS
from sweep.config.run import RunConfig
from sweep.config.tree import flatten, value_at
from sweep.errors import InputError
from sweep.planning.columns import labels_of
from sweep.planning.plan import Proposal
from sweep.planning.study import Bench
from sweep.runs.purchases import list_price_eur_year, priced_sizes
from sweep.studies.advice.entrants import points
from sweep.studies.advice.study import Advice
from sweep.studies.advice.tournament import Tournament
from sweep.studies.ranges.checks import checked_middle, refuse_too_many
from sweep.studies.sizing.sizer import Controls, Sizer, least_points
from sweep.studies.sizing.surface import Price, Sizes, Surface

# A size without a range goes from 0 to this many times its value.
USUAL_RANGE_FACTOR = 3
USUAL_POINTS = 12
MOST_POINTS = 1000


class Sizing(Advice):
    """These keys, and those of [advice](#advice), make a sweep one of [sizes](buying.md)."""

    key: ClassVar[str] = "size"
    takes_ranges: ClassVar[bool] = True
    # A year that begins in January leaves it and December cut. Without them, solar would pay too well.
    takes_cut_months: ClassVar[bool] = True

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
        _refuse_other_ranges(ranges)
        config = checked_middle(plan, run, ranges)
        budget = self._budget(ranges)
        start = _starting_sizes(bench, run, ranges)
        surface = Surface(ranges, _prices(bench, run.changed(start), ranges), self.seed)
        plan.label_also(list(ranges))

        spells, choose_minutes = self.terms(bench, points(bench, start))

        def tuned(sizes: Sizes, names: Collection[str] = ()) -> Generator[list[Proposal], None, Controls]:
            entrants = [each for each in points(bench, sizes) if each.controller in names or not names]
            tournament = Tournament(bench, entrants, replace(spells, judging=[]), choose_minutes)
            yield from tournament.rounds()
            if tournament.winners or names:
                plan.withdraw(lambda run: ROLE in run.labels)
            return tournament.winners

        # A plant that is too small to run has no best setting.
        largest = {key: span.rounded(span.high) for key, span in ranges.items()}
        for sizes in [start] if start == largest else [start, largest]:
            plan.withdraw(lambda _: True)
            if controls := (yield from tuned(sizes)):
                break
        else:
            plan.notes.conclude("There are no sizes, since the plant fails even at the top of all ranges.")
            return
        if sizes != start:
            plan.notes.conclude(
                f"With {words(start, list(ranges))} the plant fails, so sizing starts from more."
            )
        plan.axes = [STAGE, POINT, *ranges, UNDER, "week"]
        sizing = spells
        if whole := spells.whole:
            # The first weeks alone would size a seasonal store for one season.
            sizing = replace(spells, choosing=[whole], judging=[whole], covered_days=whole["days"])
        design = plan.design = SizeDesign(
            ranges=ranges,
            controls={},
            covered_days=sizing.covered_days,
            judged_weeks_are_new=sizing.judging != sizing.choosing,
        )
        sizer = Sizer(bench, design, surface, sizing, controls)
        yield from sizer.rounds(sizes, _nothing(bench, config, ranges), budget, tuned)

    def _budget(self, ranges: dict[str, Range]) -> int:
        budget = self.runs or USUAL_POINTS * (1 + len(ranges))
        if budget < (least := least_points(len(ranges))):
            raise InputError(f"size.runs={budget} is too few for {len(ranges)} size(s). Set it to {least}.")
        refuse_too_many("size.runs", budget, 2 * self.choose_weeks, MOST_POINTS)
        return budget


def _refuse_other_ranges(ranges: dict[str, Range]) -> None:
    for key, span in ranges.items():
        if key.startswith("finance.") or PRICE_KEYS.intersection(key.split(".")[2:]):
            raise InputError(f"axes.{key} is no size. Run size once for each value, which reuses its runs.")
        if span.low < 0:
            raise InputError(f"axes.{key} begins at {span.low:g}, but no size is below 0.")


def _follows_another(bench: Bench, key: str) -> bool:
    base = bench.plan.request.base
    unit, _, parameter = key.rpartition(".")
    is_by_rate = (
        parameter.endswith("_kw") and value_at(base, f"{unit}.c_rate") and value_at(base, key) is None
    )
    return bool(is_by_rate) or "${" in str(value_at(base, key))


def _usual_ranges(bench: Bench, config: RunConfig) -> dict[str, Range]:
    """From nothing to a few times its size, for each size that has a price and follows no other key."""
    ranges = {}
    for name, unit in config.plant.items():
        for key, (size, *_) in priced_sizes(name, unit).items():
            if _follows_another(bench, key):
                continue
            if size <= 0:
                raise InputError(
                    f"{key} is {size:g}, so it needs a range. Set 'axes.{key}=interval(0,MOST)'."
                )
            ranges[key] = Range(low=0, high=float(f"{USUAL_RANGE_FACTOR * size:.6g}"))
    if not ranges:
        raise InputError(
            "no size has a price. Give each its own, as in plant.battery.capex_eur.capacity_kwh=300 "
            "plant.battery.life_years=10."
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


def _nothing(bench: Bench, config: RunConfig, ranges: dict[str, Range]) -> Sizes:
    """All sizes with a price at 0, in each unit that is sized. Half a battery would still have to be paid."""
    sized = (name for name in config.plant if any(key.startswith(f"plant.{name}.") for key in ranges))
    priced = (key for name in sized for key in priced_sizes(name, config.plant[name]))
    return dict.fromkeys([*ranges, *(key for key in priced if not _follows_another(bench, key))], 0)


def _prices(bench: Bench, run: Proposal, ranges: dict[str, Range]) -> dict[str, Price]:
    """That of each size, with those of the sizes that follow it."""

    def eur_year(sizes: Sizes) -> float:
        return list_price_eur_year(bench.plan.inputs.config(run.overrides | sizes))

    prices = {}
    for key, span in ranges.items():
        size = run.overrides[key]
        step = 1 if span.is_integer else 1e-3 * size
        each_eur = (eur_year({key: size + step}) - eur_year({})) / step
        if each_eur <= 0:
            unit, _, parameter = key.removeprefix("plant.").partition(".")
            is_of_a_unit = key.startswith("plant.")
            fix = (
                f"Set plant.{unit}.yearly_eur.{parameter} or capex_eur"
                if is_of_a_unit
                else "Use search for it"
            )
            raise InputError(f"axes.{key} is a range, but more of it costs nothing. {fix}.")
        try:
            fixed_eur = eur_year({}) - eur_year({key: 0}) - each_eur * size
        except InputError:  # It cannot be 0, so its fixed price is always paid.
            fixed_eur = 0
        prices[key] = Price(each_eur, fixed_eur)
    return prices

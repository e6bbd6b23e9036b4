"""All that a controller has been told of the series, and all that follows from the time."""

import math
from bisect import bisect_right
from dataclasses import astuple
from functools import lru_cache
from operator import attrgetter, itemgetter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from model.conventions import DAY_S, parse_zone
from model.errors import RunError
from model.messages import DAY_AHEAD, Issue, Observation, SeriesPart, SiteTerms, time_s, time_text
from model.plant.assembly import Plant
from model.plant.timetabling import clock_signals, timetable_signals, timetable_sources
from model.signals import CALENDAR, WEATHER, Array
from model.units.timetables.base import LocalTimes
from model.units.varying import Named

# A site that names no end has its calendar worked out for the next two such spans.
CALENDAR_DAYS = 400
SAVED_AS_THEY_ARE = "start_s", "step", "history_steps", "terms", "read_names", "publications"


class Track:
    """Values for the steps from `first_step` up to `end_step`. It grows at its end."""

    __slots__ = ("_values", "end_step", "first_step")

    def __init__(self, first_step: int, values: ArrayLike = ()) -> None:
        self._values = np.asarray(values, float)
        self.first_step = first_step
        self.end_step = first_step + len(self._values)

    @property
    def values(self) -> Array:
        return self._values[: self.end_step - self.first_step]

    def write(self, first: int, values: list[float]) -> None:
        """Takes values from a step on that leaves no gap. Any before `first_step` are of no more use."""
        if (place := first - self.first_step) < 0:
            values = values[-place:]
            place = 0
        if (end := place + len(values)) > len(self._values):
            self._values = np.resize(self._values, 2 * end)
        self._values[place:end] = values
        self.end_step = max(self.end_step, self.first_step + end)

    def between(self, first: int, end: int, until: int | None = None) -> Array:
        """The values of these steps. The nearest before `until` stands for any that it does not have."""
        until = self.end_step if until is None else until
        if end <= first:
            return self._values[:0]
        if self.first_step <= first and end <= until:
            return self._values[first - self.first_step : end - self.first_step]
        return self._values[np.clip(np.arange(first, end), self.first_step, until - 1) - self.first_step]

    def forget_before(self, step: int) -> None:
        if (count := min(step, self.end_step - 1) - self.first_step) > 0:
            self._values = self._values[count:]
            self.first_step += count


class Knowledge:
    """It counts steps from the first observation, and can tell what was known at an earlier one."""

    def __init__(
        self, plant: Plant, *, measured_now: bool, kept_steps: int, reach_steps: int, error_leads: int
    ) -> None:
        """It keeps `kept_steps` of the past, and `error_leads` steps of each forecast that is replaced."""
        self.plant = plant
        self.measured_now = measured_now
        self._step_s = 60 * plant.step_minutes
        self._kept_steps = kept_steps
        self._reach_steps = reach_steps
        self._error_leads = error_leads
        self._sources = timetable_sources(plant)
        self.start_s = 0
        self.step = -1
        """That of the latest observation."""
        self.history_steps = 0
        """How far back the first observation went in all series."""
        self.terms: SiteTerms = {}
        self.read_names: list[str] = []
        """The series that came as readings at first, and so have to go on coming."""
        self.tracks: dict[str, Track] = {}
        self.publications: dict[str, list[list[int]]] = {}
        """For each series that is published: the steps at which it was, each with the end that it reached."""
        self._issues: dict[str, list[Issue]] = {}
        self._weather: dict[str, Track] = {}
        """What others last expected of each past step, or NaN."""
        self._calendar: dict[str, Track] | None = None

    def observe(self, observation: Observation) -> None:
        """Takes in an observation. One that it cannot use raises RunError, and changes nothing."""
        is_first = self.step < 0
        if is_first:
            self.start_s = time_s(observation["time"])
        if (step := self._step_at(observation["time"])) <= self.step:
            last = self.time(self.step)
            raise RunError(f"the observation of {observation['time']} does not come after that of {last}")
        published = observation.get("published", ())
        forecasts = observation.get("forecasts", ())
        certain = [*observation["readings"], *published]
        firsts, ends = self._spans(certain)
        issues = [self._issue(each, step) for each in forecasts]
        if is_first:
            self._begin(observation.get("terms", {}), {each["series"] for each in (*certain, *forecasts)})
            self.read_names = sorted({each["series"] for each in observation["readings"]})
        for name in self.read_names:
            if ends[name] < step and name not in self.publications:
                raise RunError(f"the readings of {name} from {self.time(ends[name])} on are missing")
        for first, part in zip(firsts, observation["readings"], strict=False):
            if first + len(part["values"]) > step + 1:
                raise RunError(f"the readings of {part['series']} lie in the future. Give them as published")
        if max(step, 1) > self._billed_steps(step):
            raise RunError(f"the terms' billed_until, {self.terms['billed_until']}, has passed")
        if step // self.plant.day_steps != self.step // self.plant.day_steps:
            self._begin_day(step)
        last_step = self.step
        self.step = step
        for first, part in zip(firsts, certain, strict=True):
            if (name := part["series"]) not in self.tracks:
                self.tracks[name] = Track(first)
            self.tracks[name].write(first, part["values"])
            if name in self._sources:
                self._calendar = None
        for part, first in zip(published, firsts[len(observation["readings"]) :], strict=True):
            issued = self._issued_step(part, step)
            self.publications.setdefault(part["series"], []).append([issued, first + len(part["values"])])
        for part, issue in zip(forecasts, issues, strict=True):
            self._add_issue(part["series"], issue)
        if is_first:
            read = (self.tracks[each["series"]].first_step for each in observation["readings"] or published)
            self.history_steps = -min(max(read, default=0), 0)
        self._note_weather(last_step)

    def _note_weather(self, last_step: int) -> None:
        step = self.step
        for name, track in self._weather.items():
            track.write(last_step, self.forecast_by_others(name, step - 1, last_step, step).tolist())
        for name in self._issues.keys() & set(WEATHER) - self._weather.keys():
            first = self.first_step
            self._weather[name] = Track(first, self.forecast_by_others(name, step, first, step))

    def time(self, step: int) -> str:
        return time_text(self.start_s + step * self._step_s)

    def _step_at(self, time: str) -> int:
        step, rest_s = divmod(time_s(time) - self.start_s, self._step_s)
        if rest_s:
            raise RunError(
                f"{time} is not the start of a step, which lasts {self.plant.step_minutes} minutes"
            )
        return step

    def _issued_step(self, part: SeriesPart, step: int) -> int:
        if "issued" not in part:
            return step
        return min(math.ceil((time_s(part["issued"]) - self.start_s) / self._step_s), step)

    def _spans(self, parts: list[SeriesPart]) -> tuple[list[int], dict[str, int]]:
        """Where each part begins, and each series then ends. A gap is refused, so that none is made up."""
        firsts = []
        ends = {name: track.end_step for name, track in self.tracks.items()}
        start = None
        for part in parts:
            name = part["series"]
            if part["start"] != start:
                first = self._step_at(start := part["start"])
            if first > (end := ends.get(name, first)):
                raise RunError(f"the values of {name} from {self.time(end)} to {start} are missing")
            check_numbers(part["values"], name)
            ends[name] = max(end, first + len(part["values"]))
            firsts.append(first)
        return firsts, ends

    def _issue(self, part: SeriesPart, step: int) -> Issue:
        check_numbers(part["values"], part["series"])
        values = np.array(part["values"], float)
        return Issue(self._issued_step(part, step), self._step_at(part["start"]), values)

    def _begin(self, terms: SiteTerms, names: set[str]) -> None:
        if missing := [name for name in self.plant.signals_read(names.__contains__) if name not in names]:
            raise RunError(f"the first observation has no values of {', '.join(missing)}")
        if "timezone" not in self.terms | terms:
            raise RunError(
                "nothing names the site's zone. Set timezone, or give it in the observation's terms"
            )
        self.terms = self.terms | terms
        check_numbers([terms.get("prices_published_h", 0)], "prices_published_h")
        try:
            parse_zone(self.terms["timezone"])
        except ValueError as error:
            raise RunError(str(error)) from None

    def _begin_day(self, step: int) -> None:
        """Forgets what is too old to be read again."""
        oldest = step - self._kept_steps
        for name in self.tracks.keys() - self._sources - set(CALENDAR):
            self.tracks[name].forget_before(oldest)
        for track in self._weather.values():
            track.forget_before(oldest)
        for publications in self.publications.values():
            del publications[: max(bisect_right(publications, oldest, key=itemgetter(0)) - 1, 0)]
        for issues in self._issues.values():
            issues[:] = [x for x in issues if x.end_step > (oldest if self._error_leads else self.step)]
        if self._billed_steps(step) != self.billed_steps:
            self._calendar = None

    def _add_issue(self, name: str, issue: Issue) -> None:
        if name not in self.tracks and (
            name not in WEATHER or name in self.plant.signals_read(self.tracks.__contains__)
        ):
            self.tracks[name] = Track(self.step)
        issues = self._issues.setdefault(name, [])
        if issues and issue.first_step <= issue.known_step and issue.end_step >= issues[-1].end_step:
            replaced = issues.pop()
            if self._error_leads or name in WEATHER:
                count = max(issue.known_step + self._error_leads - replaced.first_step, 0)
                issues.append(Issue(replaced.known_step, replaced.first_step, replaced.values[:count].copy()))
        issues.insert(bisect_right(issues, issue.known_step, key=attrgetter("known_step")), issue)

    def until(self, name: str, step: int) -> int:
        """The first step of a series that was not known at `step`."""
        end = self.tracks[name].end_step
        if step >= self.step:
            return end
        publications = self.publications.get(name, [])
        count = bisect_right(publications, step, key=itemgetter(0))
        return publications[count - 1][1] if count else min(step + self.measured_now, end)

    def forecast_by_others(self, name: str, step: int, first: int, end: int) -> Array:
        """For each of these steps, the latest forecast that was published by `step`, or else NaN."""
        values = np.full(end - first, np.nan)
        issues = self._issues.get(name, [])
        for place in reversed(range(bisect_right(issues, step, key=attrgetter("known_step")))):
            issue = issues[place]
            if (begin := max(issue.first_step, first)) < (stop := min(issue.end_step, end)):
                part = values[begin - first : stop - first]
                np.copyto(part, issue.values[begin - issue.first_step :][: len(part)], where=np.isnan(part))
                if not np.isnan(values).any():
                    break
        return values

    def weather(self, step: int, first: int, end: int) -> Array:
        """The weather as others expected it: before `step` at its own time, and from there on at `step`.

        It has a column for each of `WEATHER`. Where they said nothing, a measurement stands in, or NaN.
        """
        table = np.full((end - first, len(WEATHER)), np.nan)
        now = min(max(step, first), end)
        for column, name in zip(table.T, WEATHER, strict=True):
            if name not in self._weather:
                column[:] = 0
                continue
            column[now - first :] = self.forecast_by_others(name, step, now, end)
            for track in filter(None, (self.tracks.get(name), self._weather[name])):
                if (begin := max(track.first_step, first)) < (stop := min(track.end_step, now)):
                    values = track.between(begin, stop)
                    np.copyto(column[begin - first : stop - first], values, where=np.isfinite(values))
        return table

    @property
    def has_weather(self) -> bool:
        return bool(self._weather)

    @property
    def first_day(self) -> int:
        """The local date of the first step, in days since 1970."""
        zone = parse_zone(self.terms["timezone"])
        return int(LocalTimes(np.array([self.start_s]), self._step_s, zone).clock_s[0] // DAY_S)

    def local_times(self, first: int, end: int) -> NDArray[np.datetime64]:
        steps_s = self.start_s + self._step_s * np.arange(first, end + 1)
        times = LocalTimes(steps_s, self._step_s, parse_zone(self.terms["timezone"]))
        return times.clock_s[:-1].astype("datetime64[s]")

    @property
    def series_names(self) -> list[str]:
        """Those that it is told of, and that may have to be forecast."""
        others = {*map(DAY_AHEAD.format, self.tracks), *self.plant.timetables, *CALENDAR}
        return [name for name in self.tracks if name not in others]

    @property
    def unplanned_names(self) -> set[str]:
        """On a plant with markets: the price of imbalance, and those of markets that it does not trade on."""
        if not (self.plant.grid and self.plant.grid.markets):
            return set()
        unread = self.tracks.keys() - self.plant.signals_read(self.tracks.__contains__)
        uses = [named.series for unit in self.plant.units.values() for named in unit.named_series().values()]
        imbalance = self.plant.grid.imbalance_eur_mwh
        only_settles = (
            {imbalance.series}
            if isinstance(imbalance, Named) and uses.count(imbalance.series) == 1
            else set()
        )
        return unread & self.publications.keys() | only_settles

    def auction_of(self, name: str) -> str:
        """The series of day-ahead prices that guides the forecast of a price. There may be no such."""
        markets = self.plant.trading.markets.values() if self.plant.trading else ()
        prices = [x.price_eur_mwh.series for x in markets if isinstance(x.price_eur_mwh, Named)]
        return prices[0] if name in prices[1:] and name != prices[0] else DAY_AHEAD.format(name)

    @property
    def first_step(self) -> int:
        """The earliest step of which it still knows all series."""
        return max(
            -self.history_steps, self.step // self.plant.day_steps * self.plant.day_steps - self._kept_steps
        )

    @property
    def billed_steps(self) -> int:
        """The steps from the first on that are paid for."""
        return self._billed_steps(self.step)

    def _billed_steps(self, step: int) -> int:
        if end := self.terms.get("billed_until"):
            return self._step_at(end)
        span = CALENDAR_DAYS * self.plant.day_steps
        return (max(step, 0) // span + 2) * span

    @property
    def calendar(self) -> dict[str, Track]:
        """The month, the clock and the timetables, to beyond the last step that is billed."""
        if self._calendar is None:
            given = (
                name for name in self.tracks if name in (*self._sources, *self.plant.timetables, *CALENDAR)
            )
            self._calendar = _calendar(
                self.plant,
                self.start_s,
                self.terms["timezone"],
                range(-self.history_steps, self.billed_steps + self._reach_steps + self.plant.day_steps),
                -self.history_steps,
                tuple(
                    (name, self.tracks[name].first_step, self.tracks[name].values.tobytes()) for name in given
                ),
            )
        return self._calendar

    def state(self) -> dict[str, Any]:
        return {
            **{key: getattr(self, key) for key in SAVED_AS_THEY_ARE},
            "tracks": {name: [track.first_step, track.values] for name, track in self.tracks.items()},
            "weather": {name: [track.first_step, track.values] for name, track in self._weather.items()},
            "issues": {name: [list(astuple(x)) for x in issues] for name, issues in self._issues.items()},
        }

    def restore(self, state: dict[str, Any]) -> None:
        for key in SAVED_AS_THEY_ARE:
            setattr(self, key, state[key])
        self.tracks = {name: Track(*track) for name, track in state["tracks"].items()}
        self._weather = {name: Track(*track) for name, track in state["weather"].items()}
        self._issues = {name: [Issue(*x) for x in issues] for name, issues in state["issues"].items()}


def check_numbers(values: Any, what: str) -> None:
    try:
        is_finite = math.isfinite(sum(values))
    except TypeError:
        is_finite = False
    if not is_finite:
        raise RunError(f"the values of {what} must all be finite numbers")


@lru_cache(maxsize=4)
def _calendar(
    plant: Plant, start_s: int, zone: str, steps: range, first: int, given: tuple[tuple[str, int, bytes], ...]
) -> dict[str, Track]:
    """The clock in all these steps, and the timetables from `first` on. What is `given` is not worked out."""
    step_s = 60 * plant.step_minutes
    times = LocalTimes(start_s + step_s * np.arange(steps.start, steps.stop), step_s, parse_zone(zone))
    tracks = {name: Track(start, np.frombuffer(values)) for name, start, values in given}
    sources = {name: track.between(first, min(track.end_step, steps.stop)) for name, track in tracks.items()}
    try:
        timetables = timetable_signals(plant, sources, times.part(slice(first - steps.start, None)))
    except ValueError as error:
        raise RunError(str(error)) from None
    calendar = {name: Track(steps.start, x) for name, x in clock_signals(times, -steps.start).items()}
    calendar |= {name: Track(first, values) for name, values in timetables.items()}
    return calendar | {name: tracks[name] for name in tracks.keys() & {*plant.timetables, *CALENDAR}}

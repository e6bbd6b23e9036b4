"""Makes a site's observation whole. All that it assumes for that, it says."""

import math
from collections import defaultdict
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any

import numpy as np

from model.conventions import parse_zone
from model.errors import RunError
from model.forecast.knowledge import Knowledge
from model.messages import DAY_AHEAD, Observation, SeriesPart, time_s, time_text
from model.parameters import near_miss
from model.plant.assembly import Plant
from model.signals import WEATHER
from model.units.base import clip

# A site's clock may be this far ahead of a step's start. So much after it is not yet late.
EARLY_S = 5
PUNCTUAL_S = 60
MOST_GAP_DAYS = 62
# A level may read beyond empty or full by this share of the way between them.
SENSOR_SHARE = 0.05
AIR_C = -90, 70
# No power is so many times both the plant's largest rating and its own highest value so far.
POWER_FACTOR = 10
# The same for any other series, against the larger of this and its highest so far.
OTHER_FACTOR = 1000
OTHER_LEAST = 100
# A price that is this old is overdue, also on a market that publishes it after delivery.
OVERDUE_H = 2


class OutOfOrderError(RunError):
    """An observation is for a step that has been decided."""


def _issued(values: dict[int, float | None]) -> dict[int, float | None]:
    """Those up to the last number. A price that is not out yet is no gap."""
    last = max((step for step, value in values.items() if value is not None), default=-math.inf)
    return {step: value for step, value in values.items() if step <= last}


class Repair:
    def __init__(
        self, plant: Plant, knowledge: Knowledge, sent: dict[str, Any], history_steps: int, held_steps: int
    ) -> None:
        """In `sent`, None stands for a value that is missing.

        Forecasts need `history_steps` of the past, and the last command held for `held_steps`.
        """
        self._held_steps = held_steps
        self._knowledge = knowledge
        self._plant = plant
        ratings_kw = (spec.upper for name, spec in plant.inputs.items() if name.endswith("_kw"))
        self._largest_kw = max([plant.size_kw, *ratings_kw])
        self._sent = sent
        self._history_steps = history_steps
        self._step_s = 60 * self._plant.step_minutes
        self._is_first = knowledge.step < 0
        sent_s = time_s(sent["time"])
        self._start_s = self._first_start_s(sent_s) if self._is_first else knowledge.start_s
        self._step = (sent_s + EARLY_S - self._start_s) // self._step_s
        self._late_s = sent_s - self._start_s - self._step * self._step_s
        self.notes: list[str] = []
        self.missing_states: dict[str, str] = {}
        """Each with what is wrong with it."""
        self.repeated: list[str] = []
        """The series whose history was too short."""

    def _first_start_s(self, sent_s: int) -> int:
        """Steps go by the site's clock, whose offset need not be a whole hour."""
        zone = (self._knowledge.terms | self._sent.get("terms", {})).get("timezone", "UTC")
        try:
            offset = datetime.fromtimestamp(sent_s, UTC).astimezone(parse_zone(zone)).utcoffset()
        except ValueError as error:
            raise RunError(str(error)) from None
        local_s = sent_s + EARLY_S + round(offset.total_seconds() if offset else 0)
        return sent_s + EARLY_S - local_s % self._step_s

    def _time(self, step: int) -> str:
        return time_text(self._start_s + step * self._step_s)

    def whole(self) -> Observation:
        """An observation that a controller takes. Its states are only those that were measured."""
        self._check_time()
        observation: Observation = {"time": self._time(self._step), "states": self._states(), "readings": []}
        sent = self._sent
        self._check_series([*sent["readings"], *sent.get("published", []), *sent.get("forecasts", [])])
        published = {name: _issued(x) for name, x in self._by_series(sent.get("published", [])).items()}
        readings = self._by_series(sent["readings"])
        knowledge = self._knowledge
        for name in {*knowledge.read_names, *readings} - {*knowledge.publications, *published}:
            if name not in knowledge.tracks or knowledge.tracks[name].end_step < self._step:
                readings.setdefault(name, {}).setdefault(self._step - 1, None)
        observation["readings"] = [self._filled(name, x) for name, x in sorted(readings.items()) if x]
        observation["published"] = [self._filled(name, x) for name, x in sorted(published.items()) if x]
        self._note_overdue(observation["published"])
        observation["forecasts"] = self._forecasts()
        observation["flows"] = self._flows()
        if self._is_first:
            observation["terms"] = sent.get("terms", {})
        return observation

    def _check_time(self) -> None:
        last = self._knowledge.step
        if self._step <= last:
            raise OutOfOrderError(
                f"the observation of {self._sent['time']} is out of order: the step from {self._time(last)} "
                f"has been decided. The next begins at {self._time(last + 1)}"
            )
        self._check_gap(self._step - last, "the last observation")
        if self._late_s > PUNCTUAL_S:
            self.notes.append(f"This is {self._late_s} s late, and stands for {self._time(self._step)}.")
        if self._step - last > self._held_steps:
            self.notes.append(f"No command held from {self._time(last + self._held_steps)} until now.")

    def _check_gap(self, steps: int, what: str) -> None:
        if (days := steps / self._plant.day_steps) > MOST_GAP_DAYS:
            raise RunError(
                f"{days:,.0f} days are missing since {what}, and at most {MOST_GAP_DAYS} are bridged. "
                "Check the times, or begin anew"
            )

    def _states(self) -> dict[str, float]:
        plant = self._plant
        sent = self._sent["states"]
        for name in sent.keys() - plant.carried:
            raise RunError(f"the plant has no state {name}. {near_miss(name, plant.states)}")
        states = {name: x for name, x in sent.items() if x is not None and name not in plant.states}
        for name, state in plant.states.items():
            least, most = state.reach
            slack = 0 if state.breach_eur else SENSOR_SHARE * (most - least)
            if name.startswith(f"{plant.grid_name}_"):
                # A peak may well lie above the connection's limit.
                most = 2 * self._largest_kw if name.endswith("_kw") else math.inf
                slack = 0
            if (value := sent.get(name)) is None:
                self.missing_states[name] = "is missing"
            elif least - slack <= value <= most + slack:
                states[name] = clip(value, least, most)
            else:
                self.missing_states[name] = f"cannot be {value:g}, since it runs from {least:g} to {most:g}"
        return states

    def _check_series(self, parts: Iterable[dict[str, Any]]) -> None:
        """A slip in a name would otherwise leave the true series missing for good."""
        plant = self._plant
        known = {*plant.signals_read(lambda _: True), *plant.required_signals}
        known.update(use.series for unit in plant.sizeless.values() for use in unit.named_series().values())
        allowed = {*known, *map(DAY_AHEAD.format, known), *WEATHER}
        for name in (part["series"] for part in parts):
            if name not in allowed:
                raise RunError(f"the plant reads no series {name}. {near_miss(name, sorted(known))}")

    def _first_step(self, part: dict[str, Any]) -> int:
        """A start that was worked out from a late clock is as late as the observation."""
        step, rest_s = divmod(time_s(part["start"]) + EARLY_S - self._start_s, self._step_s)
        if rest_s - EARLY_S > max(self._late_s, 0) + PUNCTUAL_S:
            minutes = self._plant.step_minutes
            raise RunError(f"{part['start']} is not the start of a step, which lasts {minutes} minutes")
        return step

    def _by_series(self, parts: Iterable[dict[str, Any]]) -> dict[str, dict[int, float | None]]:
        series: dict[str, dict[int, float | None]] = defaultdict(dict)
        for part in parts:
            series[part["series"]].update(enumerate(part["values"], self._first_step(part)))
        return series

    def _limits(self, name: str, values: list[float]) -> tuple[float, float]:
        """Between which a series has to lie. Without a past, it goes by the median of these values."""
        if name == "ambient_c":
            return AIR_C
        plant = self._plant
        track = self._knowledge.tracks.get(name)
        past = track.values if track and len(track.values) else np.array([np.median(values or [0])])
        highest = float(np.abs(past).max())
        uses = (use for unit in plant.units.values() for use in unit.named_series().values())
        scales = [abs(x.scale) for x in uses if x.series == name and x.quantity == "power" and x.scale]
        if not (scales or name.endswith("_kw")):
            most = OTHER_FACTOR * max(highest, OTHER_LEAST)
            return -most, most
        most = POWER_FACTOR * max(highest, self._largest_kw / max(scales, default=1))
        # A demand or a source that has never been below zero is so only by a sensor's error.
        return (-most if not track or past.min() < -SENSOR_SHARE * highest else -SENSOR_SHARE * highest), most

    def _possible(self, name: str, sent: dict[int, float | None]) -> dict[int, float]:
        values = {step: x for step, x in sent.items() if x is not None}
        least, most = self._limits(name, list(values.values()))
        if odd := [x for x in values.values() if not least <= x <= most]:
            self.notes.append(f"{name} cannot be {odd[0]:g}, so {len(odd)} of its values count as missing.")
        return {step: x for step, x in values.items() if least <= x <= most}

    def _note_overdue(self, published: list[SeriesPart]) -> None:
        knowledge = self._knowledge
        ends = {x["series"]: self._first_step(dict(x)) + len(x["values"]) for x in published}
        for name in sorted(knowledge.publications.keys() & set(self._plant.required_signals)):
            end = max(knowledge.tracks[name].end_step, ends.get(name, 0))
            if (self._step - end) * self._plant.step_h >= OVERDUE_H and name not in knowledge.read_names:
                self.notes.append(f"{name} has not been sent from {self._time(end)} on, and is forecast.")

    def _filled(self, name: str, sent: dict[int, float | None]) -> SeriesPart:
        """The values without a gap. For an hour the last stands in, and then that of the day before."""
        values = self._possible(name, sent)
        track = self._knowledge.tracks.get(name)
        if not (track or values):
            raise RunError(f"none of the first values of {name} is possible")
        first = max(min(*sent, track.end_step), track.first_step) if track else min(values)
        self._check_gap(max(sent) - first - len(sent), f"the last value of {name}")

        def known(step: int) -> float | None:
            if step not in values and track and track.first_step <= step < track.end_step:
                return float(track.between(step, step + 1)[0])
            return values.get(step)

        day_steps = self._plant.day_steps
        assumed = []
        gap_steps = 0
        for step in range(first, max(sent) + 1):
            value = known(step)
            gap_steps = gap_steps + 1 if value is None else 0
            if value is None:
                assumed.append(step)
                value = known(step - day_steps) if gap_steps > day_steps // 24 else None
            values[step] = (known(step - 1) or 0.0) if value is None else value
        if assumed:
            since = self._time(assumed[0])
            self.notes.append(f"{name} lacks {len(assumed)} value(s) from {since} on. The past stands in.")
        filled = [values[step] for step in range(first, max(sent) + 1)]
        if self._is_first and (lacking := first + self._history_steps) > 0:
            self._check_gap(first, f"the start of {name}")
            # Whole days keep the time of day.
            pattern = filled[: len(filled) // day_steps * day_steps] or [float(np.mean(filled))]
            filled = [pattern[place % len(pattern)] for place in range(-lacking, 0)] + filled
            first -= lacking
            self.repeated.append(name)
        return {"series": name, "start": self._time(first), "values": filled}

    def _forecasts(self) -> list[SeriesPart]:
        parts = []
        for part in self._sent.get("forecasts", []):
            if len(self._possible(part["series"], dict(enumerate(part["values"])))) < len(part["values"]):
                self.notes.append(f"The forecast of {part['series']} has a gap, and is left out.")
            else:
                parts.append(part | {"start": self._time(self._first_step(part))})
        return parts

    def _flows(self) -> list[SeriesPart]:
        plant = self._plant
        known = [*plant.metered_inputs, *([f"{plant.grid_name}_export_kw"] if plant.grid else [])]
        parts: list[SeriesPart] = []
        for name, sent in self._by_series(self._sent.get("flows", [])).items():
            if name not in known:
                raise RunError(f"flows: the plant has no input {name}. {near_miss(name, known)}")
            most = 2 * self._largest_kw
            if (spec := plant.inputs.get(name)) and not name.startswith(f"{plant.grid_name}_"):
                most = 2 * max(spec.upper, -spec.lower)
            past = {step: x for step, x in sent.items() if 0 <= step < self._step}
            values = {step: x for step, x in past.items() if x is not None and abs(x) <= most + 1e-6}
            if len(values) < len(past):
                self.notes.append(f"{len(past) - len(values)} value(s) of {name} are missing or impossible.")
            parts += [
                {"series": name, "start": self._time(step), "values": [x]} for step, x in values.items()
            ]
        return parts

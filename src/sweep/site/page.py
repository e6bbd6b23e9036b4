"""The server's pages. They have no scripts, and load nothing."""

import base64
import threading
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime
from functools import cache
from typing import Any

import jinja2

from model import Plant
from model.conventions import DAY_S, in_currency, parse_zone
from model.messages import SeriesPart, time_s
from model.signals import is_a_price
from sweep.config.run import RunConfig
from sweep.site.log import LoggedStep
from sweep.site.saving import SavingSoFar
from sweep.site.station import Station

MOST_PLAN_ROWS = 48
Lines = dict[str, dict[int, float]]
"""By name, the values by their times in seconds."""


@cache
def _templates() -> jinja2.Environment:
    loader = jinja2.PackageLoader("sweep.site", ".")
    return jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )


def api_page(schema: dict[str, Any], config: RunConfig) -> str:
    plant = config.model_plant()
    names = {"states": list(plant.states), "series": plant.required_signals, "flows": plant.metered_inputs}
    return _templates().get_template("api.html.j2").render(schema=schema, names=names, config=config)


class SitePage:
    def __init__(self, station: Station) -> None:
        self._station = station
        self._saving = SavingSoFar(station.folder)
        self._lock = threading.Lock()

    def html(self) -> str:
        station = self._station
        config = station.config
        template = _templates().get_template("site.html.j2")
        shown = {"name": config.controller_kind.prose_name or type(config.controller_kind).__name__}
        if not (steps := station.last_day()):
            return template.render(shown, health=station.health(), now=None)
        zone = parse_zone(station.zone)
        now_s = time_s(steps[-1].observation["time"])
        plan = station.plan()
        planned = _lines([*plan["forecasts"], *plan["set_points"], *plan["levels"]], config.step_s)
        set_points = _lines(plan["set_points"], config.step_s)
        times_s = list(next(iter(set_points.values()), {}))[:MOST_PLAN_ROWS]

        def local(seconds: int) -> str:
            return f"{datetime.fromtimestamp(seconds, zone):%Y-%m-%d %H:%M}"

        health = station.health()
        with self._lock:
            return template.render(
                shown,
                health=health,
                now=local(now_s),
                valid_until=local(time_s(health["valid_until"])),
                zone=station.zone,
                saving=self._saving.text(now_s),
                png=self._figure(_past(steps, config), planned, now_s),
                titles=["from", *set_points],
                rows=[[local(at), *(f"{line[at]:z,.2f}" for line in set_points.values())] for at in times_s],
            )

    def _figure(self, past: Lines, planned: Lines, now_s: int) -> str:
        from metrics.figures.style import COLOURS, Chart, house_style, panels

        config = self._station.config
        zone = parse_zone(self._station.zone)
        groups = defaultdict(list)
        for name in dict.fromkeys([*past, *planned]):
            if title := _panel(name, config.model_plant()):
                groups[in_currency(title, config.currency)].append(name)
        with house_style():
            figure, grid = panels(len(groups), 1, (9, 1.9), sharex=True)
            for axes, (title, names) in zip(grid.flat, groups.items(), strict=True):
                for number, name in enumerate(names):
                    for lines, style, label in ((past, "-", f" {name}"), (planned, "--", None)):
                        points = {t: x for t, x in sorted(lines.get(name, {}).items()) if t >= now_s - DAY_S}
                        hours = [(seconds - now_s) / 3600 for seconds in points]
                        colour = COLOURS[number % len(COLOURS)]
                        axes.step(
                            hours, list(points.values()), style, where="post", color=colour, label=label
                        )
                axes.axvline(0, color="#888888", linewidth=0.8)
                axes.set_ylabel(title)
                axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
            ticks = range(-24, 25, 6)
            labels = [f"{datetime.fromtimestamp(now_s + 3600 * hours, zone):%a %H:%M}" for hours in ticks]
            axes.set_xticks(ticks, labels)
            axes.set_xlim(-24, 24)
            return base64.b64encode(Chart("", "", "", figure).render("png")).decode()


def _lines(parts: Iterable[SeriesPart], step_s: int) -> Lines:
    lines: Lines = defaultdict(dict)
    for part in parts:
        start_s = time_s(part["start"])
        lines[part["series"]] |= {start_s + step_s * place: x for place, x in enumerate(part["values"])}
    return lines


def _past(steps: list[LoggedStep], config: RunConfig) -> Lines:
    """A metered flow replaces its command."""
    inputs = config.model_plant().metered_inputs

    def parts() -> Iterator[SeriesPart]:
        for step in steps:
            observation = step.observation
            values = observation["states"] | {name: step.command["inputs"][name] for name in inputs}
            yield from (
                SeriesPart(series=x, start=observation["time"], values=[y]) for x, y in values.items()
            )
            yield from (*observation["readings"], *observation["published"], *observation["flows"])

    now_s = time_s(steps[-1].observation["time"])
    lines = _lines(parts(), config.step_s)
    return {name: {at: x for at, x in line.items() if at <= now_s} for name, line in lines.items()}


def _panel(name: str, plant: Plant) -> str | None:
    """The title of the panel that shows a series, if any does."""
    if name in plant.states and not plant.states[name].stores_energy:
        return None
    if is_a_price(name):
        return "€/MWh" if name in plant.required_signals else None
    return {"kw": "kW", "c": "°C", "soc": "level", "kwh": "kWh"}.get(name.rpartition("_")[2])

"""The cases of a sweep: for each setting of the user's axes, the runs that can be compared."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import polars as pl

from metrics.advice.terms import MPC
from metrics.tables import groups
from metrics.view import SweepView
from model import ControlSettings

CONTROL_KEYS = {*ControlSettings.model_fields, "horizon_h", "horizon_lags"} - {"start", "forecast"}
# A comparison runs over these, so they tell no cases apart.
WITHIN_A_CASE = ("controller", "week")
ROWS = "rows of the setting"

Setting = dict[str, Any]
"""A controller with its value on each axis, and under `ROWS` the places of its runs in the results."""


def is_control_key(key: str) -> bool:
    """Whether a config key says how the plant is run."""
    return key.partition(".")[0] in CONTROL_KEYS


def is_site_key(key: str) -> bool:
    """Whether a config key says what is run, on which data. Bills that differ in one are not comparable."""
    return not is_control_key(key) and key.partition(".")[0] not in ("forecast", "week")


@dataclass(frozen=True)
class Case:
    labels: dict[str, Any]
    """Its values on the axes that tell it from the other cases."""
    runs: pl.DataFrame
    """One setting of each controller, in all of its weeks. Failed runs are among them."""


def cases_of(sweep: SweepView) -> list[Case]:
    """Each setting of each controller, with the most similar setting of each other on the same site.

    So a rival that ran once, as in a block of its own, meets every setting of MPC.
    """
    results = sweep.results
    named = dict.fromkeys([*sweep.axes, *sweep.varied])
    keys = [key for key in named if key not in WITHIN_A_CASE and results[key].n_unique() > 1]
    if not keys or "controller" not in results:
        return [Case({}, results)]
    settings = results.with_row_index(ROWS).group_by("controller", *keys, maintain_order=True).agg(ROWS)
    settings = settings.sort(pl.col("controller") != MPC, maintain_order=True)
    site_keys = [key for key in keys if key in sweep.varied and is_site_key(key)]
    teams = [team for site in groups(settings, site_keys) for team in _teams(site, keys)]

    swept = settings.group_by("controller").agg(pl.col(key).n_unique() > 1 for key in keys)
    is_swept = swept.rows_by_key("controller", named=True, unique=True)
    labels = [
        {key: next((x for x in team if is_swept[x["controller"]][key]), team[0])[key] for key in keys}
        for team in teams
    ]
    shown = _telling_keys(labels, [key for key in keys if key in sweep.axes], keys)
    return [
        Case({key: own[key] for key in shown}, results[sorted(row for x in team for row in x[ROWS])])
        for own, team in zip(labels, teams, strict=True)
    ]


def _teams(settings: pl.DataFrame, keys: list[str]) -> list[list[Setting]]:
    """The distinct sets of one setting for each controller. Every setting is in at least one."""
    offered: dict[str, dict[tuple[Any, ...], Setting]] = defaultdict(dict)
    for setting in settings.iter_rows(named=True):
        offered[setting["controller"]][tuple(setting[key] for key in keys)] = setting

    def most_similar(own: dict[tuple[Any, ...], Setting], values: tuple[Any, ...]) -> Setting:
        if values in own:
            return own[values]
        return own[max(own, key=lambda other: sum(a == b for a, b in zip(other, values, strict=True)))]

    teams = {}
    for values in dict.fromkeys(values for own in offered.values() for values in own):
        team = [most_similar(own, values) for own in offered.values()]
        teams[tuple(setting[ROWS][0] for setting in team)] = team
    return list(teams.values())


def _telling_keys(labels: list[dict[str, Any]], axes: list[str], keys: list[str]) -> list[str]:
    """The axes on which the cases differ. If those do not tell all apart, the keys that variants set too."""
    are_apart = len({tuple(own[key] for key in axes) for own in labels}) == len(labels)
    return [key for key in (axes if are_apart else keys) if len({own[key] for own in labels}) > 1]

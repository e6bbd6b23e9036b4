"""A user's controller or forecaster is given what it declares, and nothing from the future."""

import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from support import compute, plan
from sweep.errors import InputError

COOLED = ["plant=cooled_site", "step_minutes=30", "days=1.5", "reference_days=3", "N=4"]
HOME = ["plant=home", "step_minutes=60", "days=1.5", "reference_days=3", "N=4"]
NEEDY = """
from model import Controller, Forecaster, Needs

SEEN = []


class Watcher(Controller):
    needs: dict = {}
    start: float = 0

    def declare_needs(self, settings):
        return Needs(**self.needs)

    def decide(self, now):
        SEEN.append(now)
        return {}


class Historian(Forecaster):
    needs: dict = {}

    def declare_needs(self, settings):
        return Needs(**self.needs)

    def predict(self, known):
        SEEN.append(known)
        return {}


class Careless(Watcher):
    def declare_needs(self):
        return Needs()
"""


def watched(*words):
    """The trajectory, and what the class was shown."""
    # The comment makes it another file, whose list starts empty.
    Path("needy.py").write_text(f"{NEEDY}# {Path.cwd()} {words}")
    store, table, _ = compute(*words)
    assert table["error"].to_list() == [None]
    return pl.read_parquet(store.trajectory_path(table["run_id"][0])), sys.modules["needy"].SEEN


def test_a_controller_that_declares_nothing_gets_n_steps_of_forecast():
    _, seen = watched(*HOME, "controller._target_=needy.Watcher")
    assert {(len(now.forecast["household_kw"]), now.past, now.anchor, now.past_errors) for now in seen} == {
        (4, None, None, None)
    }


def test_lookahead_history_and_anchor():
    needs = "controller.needs={lookahead_h:30,history_days:2,anchor:true}"
    run, seen = watched(*COOLED, "controller._target_=needy.Watcher", needs)
    last = seen[-1]
    assert len(last.forecast["price_eur_mwh"]) == 60
    assert [len(now.past["price_eur_mwh"]) for now in (seen[0], last)] == [96, 96]
    assert last.past["price_eur_mwh"][-71:].tolist() == run["price_eur_mwh"][:71].to_list()
    for state in last.plant.continuous:
        assert seen[0].anchor[state].tolist() == run[f"ref_{state}"][:61].to_list()
        assert seen[0].anchor[f"shadow_{state}"].tolist() == run[f"shadow_{state}"][:61].to_list()


@pytest.mark.parametrize(("needs", "renewals"), [("anchor:true", 2), ("anchor:false", 0)])
def test_anchors_are_renewed_only_for_a_controller_that_needs_them(needs, renewals):
    words = "controller._target_=needy.Watcher", f"controller.needs={{{needs}}}", "anchor.refresh_h=24"
    run, seen = watched(*HOME, *words, "anchor.days=2")
    assert (run["anchor"] == "renewed").sum() == renewals
    assert (seen[-1].anchor is not None) == bool(renewals)


def test_past_errors_are_those_of_earlier_days():
    words = (
        "controller._target_=needy.Watcher",
        "controller.needs={past_errors:true}",
        "forecast.kind=persistence",
    )
    run, seen = watched(*HOME, *words)
    errors = seen[30].past_errors["household_kw"]
    assert errors.shape == (8, 4)
    assert errors[0] == pytest.approx(run["household_kw"][6:10].to_numpy() - seen[6].forecast["household_kw"])
    assert np.abs(errors).max() > 0


def test_a_forecaster_gets_the_history_that_it_needs():
    _, seen = watched(
        *HOME, "forecast.kind._target_=needy.Historian", "forecast.kind.needs={history_days:40}"
    )
    assert {len(known.past["household_kw"]) for known in seen} == {40 * 24}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (
            "forecast.kind._target_=needy.Historian forecast.kind.needs={anchor:true}",
            "can need only history_days",
        ),
        ("controller._target_=needy.Careless", "Careless.declare_needs must take the arguments"),
        ("controller._target_=needy.Watcher controller.needs={history_days:400}", "Watcher.declare_needs"),
        (
            "controller=idle controller.power_kw=2",
            "power_kw can be set only for a class that is chosen by its",
        ),
        ("controller._target_=needy.Watcher controller.needs={lookahead_h:72}", "reads 4.5 days ahead"),
        ("controller._target_=needy.Watcher controller.needs={histroy_days:2}", "Did you mean history_days"),
        (
            "controller._target_=needy.Watcher controller.needs={history_days:2} data.file=short.csv",
            "needs 2 day",
        ),
    ],
)
def test_needs_that_cannot_be_met_are_named(words, message):
    Path("needy.py").write_text(NEEDY)
    rows = (f"2019-09-{day}T{hour:02}:00+02:00,50" for day in range(21, 28) for hour in range(24))
    Path("short.csv").write_text("\n".join(["time,price_eur_mwh", *rows]))
    with pytest.raises(InputError, match=message):
        plan(*HOME, *words.replace("data.file", "data.price.file").split())

"""A run's id follows all the code that decides its trajectory, and no other."""

import shutil
import sys
from pathlib import Path

import pytest

from support import ROOT, SHORT, compute, first_are_quick, plan
from sweep.common import source
from sweep.runs import execute, identity, jobs

CACHES = source._path, source._parsed, identity._core_code, identity._modules_code, execute.metrics_code
RUNS = [*SHORT, "N=4", "reference_days=1", "axes.controller=[empc,rule]", "forecast.kind=noisy"]


def ids():
    mpc, rule = plan(*RUNS).runs
    return {
        "mpc": mpc.run_id,
        "rule": rule.run_id,
        "reference": mpc.reference_id,
        "metrics": execute.metrics_code(),
    }


@pytest.fixture(scope="module")
def unedited():
    return ids()


@pytest.fixture
def edit(monkeypatch, unedited):
    """Changes a copy of the source, from which the hashes are then taken."""
    shutil.copytree(ROOT / "src", "src", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copytree(ROOT / "conf", "conf")
    monkeypatch.setattr(source, "SOURCE_ROOT", Path("src").resolve())

    def replace(file, old, new):
        text = Path("src", file).read_text(encoding="utf-8")
        assert old in text
        Path("src", file).write_text(text.replace(old, new), encoding="utf-8")
        for cached in CACHES:
            cached.cache_clear()

    yield replace
    for cached in CACHES:
        cached.cache_clear()


SOLVED = {"mpc", "rule", "reference"}


@pytest.mark.parametrize(
    ("file", "old", "new", "changed"),
    first_are_quick(
        5,
        [
            ("model/units/switching.py", "yield Row(v.start + v.on", "_ = Row(v.start + v.on", SOLVED),
            ("model/control/kinds/rule/shaver.py", "DAYS = 7", "DAYS = 6", {"rule"}),
            ("metrics/measures/dispatch.py", "SHARE = 1e-3", "SHARE = 1e-2", {"metrics"}),
            ("model/units/paper/chp.py", "Wear of one start", "Other words", set()),
            ("model/units/paper/chp.py", "# Otherwise", "\n        # Or else", set()),
            ("model/units/paper/pv.py", "upper=0", "lower=0", SOLVED),
            ("model/units/cell.py", "def cost_eur", "def unused", SOLVED),
            ("model/units/paper/chp.py", "KW = 1e-3", "KW = 500", SOLVED),
            ("model/units/base.py", "return 0.0", "return 1.0", SOLVED),
            ("model/solve/warm/tail.py", "MISSES = 8", "MISSES = 9", SOLVED),
            ("sweep/config/run.py", "reference_steps // 2", "reference_steps // 3", SOLVED),
            ("model/forecast/kinds/noisy.py", "memory**2", "memory**3", {"mpc", "rule"}),
            ("model/units/general/pipe.py", "DELAY_H = 6", "DELAY_H = 7", set()),
        ],
    ),
)
def test_an_edit_changes_the_ids_of_what_it_can_change(unedited, edit, file, old, new, changed):
    edit(file, old, new)
    assert {name for name, each in ids().items() if each != unedited[name]} == changed


def test_a_key_counts_only_for_the_class_that_owns_it(unedited):
    mpc, rule = plan(*RUNS, "rule.swing_share=0.2", "stochastic.scenarios=2").runs
    assert (mpc.run_id == unedited["mpc"], rule.run_id == unedited["rule"]) == (True, False)
    runs = plan(*SHORT, "N=4", "axes.forecast.kind=[persistence,noisy]", "axes.forecast.level=[1,2]").runs
    assert len({run.run_id for run in runs}) == 3


def test_all_of_the_model_that_runs_counts():
    """It is seen running, and so a module that is reached without an import is found too."""
    words = [
        *SHORT,
        "N=4",
        "reference_days=1",
        "anchor.kind=plan",
        "forecast.kind=history",
        "step_minutes=60",
    ]
    called = set()
    sys.setprofile(lambda frame, *_: called.add(frame.f_globals.get("__name__")))
    try:
        compute(*words)
    finally:
        sys.setprofile(None)
    config = plan(*words).inputs.config({})
    classes = map(type, [config.controller_kind, config.forecast.forecaster, *config.plant.values()])
    counted = source.with_their_imports([jobs.__name__, *(kind.__module__ for kind in classes)])
    ran = {name for name in called if str(name).startswith("model.")}
    assert len(ran) > 40
    # These only check the config.
    assert ran - counted == {"model.plant.default_sizes", "model.control.kinds.rule.settings"}

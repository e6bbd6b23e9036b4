"""A plant as a Gymnasium environment, and an agent as a controller."""

import runpy
import shutil

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import sweep
from model import RunError
from support import ROOT, compute

HOME = "+grid=year", "plant=home", "step_minutes=60", "week=2019-03-04", "days=2"


def episode(env, act):
    observation, _ = env.reset()
    steps = []
    while not (steps and steps[-1][2]):
        steps.append(env.step(act(observation)))
        observation = steps[-1][0]
    return sum(step[1] for step in steps), [step[4] for step in steps]


@pytest.mark.parametrize("plant", sorted(path.stem for path in (ROOT / "conf/plant").glob("*.yaml")))
def test_each_shipped_plant_passes_the_check_and_a_random_episode_has_its_bill(plant):
    env = sweep.env("+grid=year", f"plant={plant}", "step_minutes=15", "days=0.5", "reference_days=1")
    check_env(env, skip_render_check=True)
    env.action_space.seed(0)
    _, infos = episode(env, lambda _: env.action_space.sample())
    assert [info["bill_eur"] for info in infos] == pytest.approx(
        env.unwrapped.trajectory()["bill_eur"].to_list()
    )


def test_the_default_run_with_its_foresight_passes_the_check():
    check_env(sweep.env("step_minutes=60", "days=1", "reference_days=2"), skip_render_check=True)


def test_emptying_a_store_at_the_end_earns_its_price_less_its_worth():
    env = sweep.env(*HOME)
    idle_eur, _ = episode(env, lambda _: [0])
    actions = iter([[0]] * 47 + [[1]])
    emptied_eur, infos = episode(env, lambda _: next(actions))
    assert infos[-1]["bill_eur"] < -0.1 and infos[-1]["stored_eur"] < -0.1
    assert emptied_eur < idle_eur


@pytest.mark.parametrize("plant", ["office", "home_with_car", "district_heating"])
def test_switching_everything_off_is_punished(plant):
    env = sweep.env("+grid=year", f"plant={plant}", "step_minutes=60", "week=2019-01-07", "days=2")
    _, infos = episode(env, lambda _: [0 if x in ("car", "tank") else -1 for x in env.action_names])
    assert sum(info["penalty_eur"] for info in infos) > 10 * sum(abs(info["bill_eur"]) for info in infos)


@pytest.mark.parametrize("action", [[np.nan], [0, 0], 0])
def test_a_faulty_action_is_refused(action):
    env = sweep.env(*HOME)
    env.reset()
    with pytest.raises(RunError, match="one finite number for each of battery"):
        env.step(action)


def test_the_example_trains_an_agent_that_pays_the_same_in_a_sweep():
    shutil.copy(ROOT / "examples/agent.py", ".")
    example = runpy.run_path("agent.py")
    weights = example["train"](rounds=1, agents=4, days=1)
    env = sweep.env(*HOME)
    assert [env.observation_names[place] for place in example["PLACES"]] == ["household_kw", "pv_yield"]
    _, infos = episode(env, example["Linear"](weights=weights).act)
    _, table, _ = compute(*HOME, f"axes.controller=[{{_target_:agent.Linear,weights:{weights}}}]")
    assert table["bill_eur"].item() == pytest.approx(sum(info["bill_eur"] for info in infos))
    assert table["throughput_kwh_battery"].item() > 0

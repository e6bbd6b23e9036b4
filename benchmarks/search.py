"""Seeded random plants and weeks, slowest first."""

import sys
from datetime import date, timedelta
from pathlib import Path

import numpy as np

import cases
import common
from model import ControlSettings, run_closed_loop, solve_reference

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from random_plants import random_case

SHOWN = 6
LIMITS = {"time_limit_s": 2, "reference_time_limit_s": 8}
LOOP_STEPS = 12
CHANGES = {
    "battery.capacity_kwh": [500, 5_000, 50_000],
    "battery.wear_eur_mwh": [0, 10],
    "chp.start_cost_eur": [0, 2, 200],
    "chp.ramp_start_kw": [15, 300],
    "dhn.capacity_gj_per_k": [1, 6.2],
}


def drawn(seed):
    """A name, a plant and its signals. Even seeds vary the campus, and odd ones give a general plant."""
    if seed % 2:
        case = random_case(seed, steps=192)
        return f"`random_case({seed}, steps=192)`", case.plant, case.series
    random = np.random.default_rng(seed)
    words = [f"plant.{key}={random.choice(values):g}" for key, values in CHANGES.items()]
    words.append(f"week={date(2019, 1, 2) + timedelta(int(random.integers(355)))}")
    config, data = common.one_run(*cases.CAMPUS, *words, "days=0.5", "reference_days=2")
    return f"`{' '.join(words)}`", config.model_plant(), data.signals


def main(options):
    rows = []
    for seed in range(options.seeds):
        name, plant, signals = drawn(seed)
        settings = ControlSettings(N=48, w_term=0, solver=LIMITS)
        reference, seconds = common.timed(solve_reference, plant, signals, settings)
        times_ms = run_closed_loop(plant, signals, reference, settings, LOOP_STEPS)["solve_ms"]
        cells = name, f"{seconds:.2f}", f"{reference.columns['mip_gap'][0]:.0e}", f"{times_ms.mean():.1f}"
        rows.append((seconds + times_ms.sum() / 1000, [*cells, f"{times_ms.max():.0f}"]))
    common.print_header(f"slowest of {options.seeds}", "reference s", "proved gap", "mean ms", "slowest ms")
    for _, cells in sorted(rows, reverse=True)[:SHOWN]:
        common.print_row(*cells)
    return True

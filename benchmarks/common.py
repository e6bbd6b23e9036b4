"""What the benchmarks share. Import it first: it limits the threads, as the actors do."""

import os

os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1"))

import argparse
import platform
from importlib.metadata import version
from pathlib import Path

import psutil

from sweep.config.compose import compose_request
from sweep.plan import SweepPlan

MB = 1e6
# Published plants, whose data may not be redistributed. They lie in `plants`, beside the real data.
PUBLISHED = {
    "home": "step_minutes=30 week=2022-02-24",
    "island": "step_minutes=60 week=2020-01-01",
    "district": "step_minutes=15 week=2020-01-01",
    "flensburg": "step_minutes=60 week=2020-01-01 co2_eur_t=25",
    "cooling": "step_minutes=60 week=2019-07-08",
    "hydrogen": "step_minutes=60 week=2019-04-08",
}
REAL_DATA = Path(os.environ.get("SWEEP_REAL_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))


def parser(description):
    arguments = argparse.ArgumentParser(description=description)
    arguments.add_argument("overrides", nargs="*", help="config overrides, such as data.file=campus.csv")
    return arguments


def one_run(*overrides):
    """The config and the data of the run that the overrides describe."""
    plan = SweepPlan(compose_request(list(overrides)))
    config = plan.config({})
    return config, plan.data(config)


def general_plants():
    """The words for each published plant, or for the shipped examples if those are not there."""
    folder = REAL_DATA.parent / "plants"
    if not folder.is_dir():
        return {
            name: [f"plant={name}", "step_minutes=30"] for name in ("home", "district_heating", "cooled_site")
        }
    return {
        name: [f"plant={folder / name}.yaml", f"data.file={folder / name}.csv", *words.split()]
        for name, words in PUBLISHED.items()
    }


def print_machine():
    memory_gib = psutil.virtual_memory().total / 2**30
    print(
        f"{platform.machine()}, {os.cpu_count()} cores, {memory_gib:.0f} GiB, "
        f"Python {platform.python_version()}, HiGHS {version('highspy')}\n"
    )


def print_row(*cells):
    """As Markdown, one row at a time, since rows can be minutes apart."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*names):
    print_row(*names)
    print_row(*["---"] * len(names))

"""What the benchmarks share. Import it first: it limits the threads, as the actors do."""

import os

os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1"))

import argparse
import platform
import time
from importlib.metadata import version

import psutil

from sweep.planning.campaign import Campaign
from sweep.studies import GridStudy, read_request

MB = 1e6


def parser(description):
    arguments = argparse.ArgumentParser(description=description)
    arguments.add_argument("overrides", nargs="*", help="config overrides, such as data.file=campus.csv")
    return arguments


def one_run(*overrides):
    """The config and the data of the run that the overrides describe."""
    plan = Campaign(read_request(overrides), GridStudy()).plan
    config = plan.inputs.config({})
    return config, plan.inputs.loaded(config).data


def timed(function, *arguments):
    """What the function returns, and the seconds that it took."""
    started_s = time.perf_counter()
    return function(*arguments), time.perf_counter() - started_s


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

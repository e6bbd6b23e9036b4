"""MPC and the rule against `idle`, on seeded random plants over four weeks of real forecasts."""

import common  # isort: skip

import argparse
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from uncertain_plants import UncertainCase


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=[100, 200], metavar=("FIRST", "END"))
    parser.add_argument("--weather", type=int, default=0, help="another seed gives other weeks")
    options = parser.parse_args()
    common.print_header("seed", "MPC", "rule")
    found = []
    for seed in range(*options.seeds):
        found.append(list(UncertainCase(seed, weather_seed=options.weather).shares().values()))
        common.print_row(seed, *(f"{share:.1%}" for share in found[-1]))
    for name, summary in (("median", np.median), ("least", np.min)):
        common.print_row(name, *(f"{share:.1%}" for share in summary(found, axis=0)))


if __name__ == "__main__":
    main()

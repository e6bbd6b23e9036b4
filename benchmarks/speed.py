"""Times steps beside `plain`, and references beside a cold MILP. Fails if two methods disagree.

`search` lists the slowest of seeded random plants and weeks.
"""

import common  # isort: skip

import argparse
import sys

import references
import search
import steps

PARTS = {"steps": steps.main, "references": references.main, "search": search.main}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--seeds", type=int, default=16, help="how many cases `search` tries")
    parser.add_argument("--only", default="", help="a pattern for the rows of `steps` and `references`")
    parser.add_argument("--pypsa", action="store_true", help="also time PyPSA's rolling horizon")
    options = parser.parse_args()
    common.print_machine()
    agree = [PARTS[part](options) for part in options.parts]
    return 0 if all(agree) else "Two methods differ by more than solver.mip_gap."


if __name__ == "__main__":
    sys.exit(main())

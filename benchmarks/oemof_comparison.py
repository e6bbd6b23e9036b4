"""Solves general plants' references here and in oemof.solph, both with HiGHS. Fails if the costs disagree."""

import sys
import time

import cases
import common
import oemof_plant
from model import solve_reference


def timed(function, *arguments):
    started_s = time.perf_counter()
    return function(*arguments), time.perf_counter() - started_s


def main():
    overrides = common.parser(__doc__).parse_args().overrides
    common.print_machine()
    common.print_header("plant", "sweep €", "solph €", "apart", "sweep s", "solph s", "solph / sweep")
    agree = True
    for name, words in cases.general_plants().items():
        config, data = common.one_run(*words, *overrides)
        plant = config.model_plant()
        if reason := oemof_plant.unsupported(plant):
            common.print_row(name, f"left out: {reason}", *[""] * 5)
            continue
        reference, own_s = timed(solve_reference, plant, data.signals, config)
        own_eur = reference.columns["stage_cost_eur"].sum()
        other_eur, other_s = timed(oemof_plant.reference_eur, plant, data.signals, config.solver.mip_gap)
        apart = abs(own_eur / other_eur - 1)
        times = f"{own_s:.2f}", f"{other_s:.2f}", f"{other_s / own_s:.1f}"
        common.print_row(name, f"{own_eur:,.2f}", f"{other_eur:,.2f}", f"{apart:.0e}", *times)
        agree &= apart <= config.solver.mip_gap
    return 0 if agree else "The costs differ by more than solver.mip_gap."


if __name__ == "__main__":
    sys.exit(main())

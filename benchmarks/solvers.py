"""Times `warm` beside `plain`, and beside PyPSA if it is installed. Fails if the objectives disagree.

`warm` runs the whole closed loop. `plain` solves the same problem at evenly spaced steps of it.
"""

import importlib.util
import sys
import time
from statistics import mean

import common
from model import solve_reference
from model.control.predictive import EconomicMpc
from model.forecasts.simple import PerfectForecast
from model.plant.simulator import Simulator

# By horizon, how many steps `plain` solves.
SAMPLES = {4: 216, 72: 48, 288: 24, 864: 12}
WEIGHTS = (0, 1e3)


def timed_plan(controller, step, measured):
    started_s = time.perf_counter()
    decision = controller.decide(step, measured)
    return 1000 * (time.perf_counter() - started_s), decision.command, controller.plan


def warm_loop(config, signals, reference):
    """For each step: the state, the time taken and the objective."""
    plant = config.model_plant()
    controller = EconomicMpc(plant, PerfectForecast(signals), reference, config)
    simulator, measured = Simulator(plant, config.regularisation, signals), reference.start(plant)
    for step in range(config.steps):
        solve_ms, command, plan = timed_plan(controller, step, measured)
        yield measured, solve_ms, plan.objective_eur
        _, measured = simulator.step(step, measured, command)


def compare(config, signals, reference, samples):
    """Mean ms of `warm` over all steps and over the sampled ones, that of `plain`, and the worst mismatch."""
    states, warm_ms, objectives_eur = zip(*warm_loop(config, signals, reference), strict=True)
    solver = config.solver.model_copy(update={"method": "plain"})
    settings = config.model_copy(update={"solver": solver})
    plain = EconomicMpc(config.model_plant(), PerfectForecast(signals), reference, settings)
    plain.decide(0, states[0])  # Untimed, since it builds the model. `warm` does pay for its first step.
    steps = [int((index + 0.5) * config.steps / samples) for index in range(samples)]
    plain_ms, mismatches = [], []
    for step in steps:
        solve_ms, _, plan = timed_plan(plain, step, states[step])
        plain_ms.append(solve_ms)
        mismatches.append(abs(plan.objective_eur - objectives_eur[step]) / plan.gap_scale_eur(solver))
    return mean(warm_ms), mean(warm_ms[step] for step in steps), mean(plain_ms), max(mismatches)


def main():
    parser = common.parser(__doc__)
    parser.add_argument("--horizons", type=int, nargs="+", choices=SAMPLES, default=list(SAMPLES))
    options = parser.parse_args()
    config, data = common.one_run(*options.overrides, f"N={max(options.horizons)}")
    reference = solve_reference(config.model_plant(), data.signals, config)

    common.print_machine()
    common.print_header(
        "N", "w_term", "warm ms", "at the samples", "plain ms", "samples", "plain / warm", "objectives within"
    )
    agree = True
    for horizon in options.horizons:
        for weight in WEIGHTS:
            run = config.model_copy(update={"N": horizon, "w_term": weight})
            warm_ms, sampled_ms, plain_ms, mismatch = compare(run, data.signals, reference, SAMPLES[horizon])
            times = f"{warm_ms:.2f}", f"{sampled_ms:.2f}", f"{plain_ms:,.1f}"
            ratio = f"{plain_ms / warm_ms:,.0f}"
            common.print_row(horizon, f"{weight:g}", *times, SAMPLES[horizon], ratio, f"{mismatch:.1e}")
            agree &= mismatch <= config.solver.mip_gap

    if importlib.util.find_spec("pypsa"):
        from pypsa_plant import window_ms

        print()
        common.print_header("N", "PyPSA ms")
        for horizon in options.horizons:
            common.print_row(horizon, f"{window_ms(config.model_plant(), data.signals, horizon):,.0f}")
    else:
        print("\nPyPSA is left out. To time it too: pip install '.[benchmark]'")
    return 0 if agree else "The objectives differ by more than solver.mip_gap."


if __name__ == "__main__":
    sys.exit(main())

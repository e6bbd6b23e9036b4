"""`warm` runs a whole closed loop. `plain` solves the same problems at evenly spaced steps of it."""

import re
from dataclasses import dataclass, replace

import cases
import common
from model.control.kinds.mpc.economic import EconomicMpc
from model.control.live import LiveController
from model.loop import close_the_loop
from model.solve.formulation import Formulation
from model.solve.planner import Planner
from sweep.runs.jobs import ReferenceJob, world_of

# `plain` solves about so many steps of horizon in all, within these numbers of samples.
SAMPLED_STEPS, LEAST_SAMPLES, MOST_SAMPLES = 2500, 4, 96


@dataclass
class RecordingPlanner:
    planner: Planner
    solved: list

    def __getattr__(self, name):
        return getattr(self.planner, name)

    def plan(self, problem):
        plan = self.planner.plan(problem)
        self.solved.append((problem, plan.objective_eur))
        return plan


@dataclass
class Timing:
    trajectory: object
    solved: list
    """For each step, its problem and its objective."""
    formulation: Formulation
    """The controller's own. On a real forecast it has terms that the paper's lacks."""


def warm_loop(config, data):
    planners = []

    class RecordingMpc(EconomicMpc):
        def planning(self, context):
            planning = super().planning(context)
            planners.append(RecordingPlanner(planning.planner, []))
            return replace(planning, planner=planners[-1])

    settings = config.model_copy(update={"controller": RecordingMpc()})
    orbit = None if config.starts_at_rest else ReferenceJob.of(config, data, is_anchor=False).solve()
    world = world_of(config, data, orbit)
    controller = LiveController(config.model_plant(), settings, config.reference_steps, orbit=orbit)
    close_the_loop(world, controller, config.steps)
    return Timing(world.trajectory(), planners[0].solved, planners[0].formulation)


def plain_samples(config, timing):
    """The mean ms of `plain`, without building its model, the number of samples, and the worst mismatch."""
    solver = config.solver.model_copy(update={"method": "plain"})
    plain = Planner(timing.formulation, config.N, solver)
    solved = timing.solved
    count = min(max(SAMPLED_STEPS // config.N, LEAST_SAMPLES), MOST_SAMPLES, len(solved))
    plain.plan(solved[0][0])
    total_s, mismatch = 0, 0
    for index in range(count):
        problem, objective_eur = solved[int((index + 0.5) * len(solved) / count)]
        plan, seconds = common.timed(plain.plan, problem)
        total_s += seconds
        mismatch = max(mismatch, abs(plan.objective_eur - objective_eur) / plan.gap_scale_eur(plain.settings))
    return 1000 * total_s / count, count, mismatch


def loops():
    for horizon in (4, 72, 288):
        for weight in (0, 1e3):
            yield "campus", "perfect", [*cases.CAMPUS, f"N={horizon}", f"w_term={weight}"]
    yield "campus", "perfect", [*cases.CAMPUS, "N=864"]
    for horizon in (72, 288):
        yield "campus", "history", [*cases.CAMPUS, *cases.DAY_AHEAD, *cases.HISTORY, f"N={horizon}"]
    for name, words in cases.general_plants().items():
        yield name, "perfect", [*words, "horizon_h=24", *cases.PRICED]
        yield name, "history", [*cases.with_history(name, words), "horizon_h=24"]


def main(options):
    names = "warm ms", "slowest ms", "plain ms", "samples", "plain / warm", "objectives within"
    common.print_header("plant", "forecast", "N", "w_term", *names)
    agree = True
    for name, forecast, words in loops():
        if not re.search(options.only, f"{name} {forecast}"):
            continue
        config, data = common.one_run(*words)
        timing = warm_loop(config, data)
        warm_ms = timing.trajectory["solve_ms"]
        plain_ms, count, mismatch = plain_samples(config, timing)
        times = f"{warm_ms.mean():.2f}", f"{warm_ms.max():.0f}", f"{plain_ms:,.1f}"
        ratio = f"{plain_ms / warm_ms.mean():,.0f}"
        common.print_row(
            name, forecast, config.N, f"{config.w_term:g}", *times, count, ratio, f"{mismatch:.0e}"
        )
        agree &= mismatch <= config.solver.mip_gap
    if options.pypsa:
        from pypsa_plant import window_ms

        print()
        common.print_header("N", "PyPSA ms")
        config, data = common.one_run(*cases.CAMPUS)
        for horizon in (4, 72, 288, 864):
            common.print_row(horizon, f"{window_ms(config.model_plant(), data.signals, horizon):,.0f}")
    print()
    return agree

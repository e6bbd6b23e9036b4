"""Each reference beside HiGHS's MILP solver on the same matrix, and beside oemof.solph if it is installed."""

import importlib.util
import re
from functools import cache

import cases
import common
import steps
from model import solve_reference
from model.signals import length
from model.solve.warm.linear import highs
from model.solve.warm.linear.horizon import Horizon
from model.solve.warm.step.template import Template
from model.solve.window import Window

# A rival is given up at this multiple of the reference's time, but not before the second number.
PATIENCE, LEAST_PATIENCE_S = 1.5, 5
LIMIT = "solver.reference_time_limit_s=30"


def cold_milp_eur(config, data, limit_s):
    """None if the time runs out."""
    window = Window(config.model_plant(), config, length(data.signals), periodic=True)
    template = Template(window.formulation)
    horizon = Horizon(template, window.steps, frozenset(template.lazy_groups.tolist()), periodic=True)
    options = {"mip_rel_gap": config.solver.mip_gap, "time_limit": float(limit_s)}
    solver = highs.load(horizon.lp(window.problem(0, data.signals)), options, horizon.binaries)
    solver.run()
    is_solved = solver.getModelStatus() == highs.Status.kOptimal
    return solver.getInfo().objective_function_value if is_solved else None


@cache
def own(*words):
    config, data = common.one_run(*words, LIMIT)
    reference, seconds = common.timed(solve_reference, config.model_plant(), data.signals, config)
    return config, data, reference.columns, seconds


def other_cell(cost_eur, seconds, own_eur, config):
    """Its time, and whether its cost agrees."""
    if cost_eur is None:
        return f"over {seconds:.1f}", True
    scale_eur = max(abs(own_eur), config.solver.gap_floor_eur * config.model_plant().scale)
    return f"{seconds:.2f}", abs(cost_eur - own_eur) <= config.solver.mip_gap * scale_eur


def solph_cell(config, data, own_eur, limit_s):
    if not importlib.util.find_spec("oemof"):
        return "", True
    import oemof_plant

    if oemof_plant.unsupported(config.model_plant()):
        return "", True
    arguments = config.model_plant(), data.signals, config.solver.mip_gap, limit_s
    return other_cell(*common.timed(oemof_plant.reference_eur, *arguments), own_eur, config)


def main(options):
    usual = {"campus": (cases.CAMPUS, None), "campus, one day": ([*cases.CAMPUS, *cases.ONE_DAY], None)}
    general = {
        name: (words, None) for name, words in (cases.general_plants() | cases.flexible_plants()).items()
    }
    common.print_header("reference", "cost €", "proved gap", "s", "/ usual campus", "cold MILP s", "solph s")
    agree = True
    for name, (words, usual_words) in (usual | general | cases.hard_cases()).items():
        if not re.search(options.only, name):
            continue
        config, data, columns, seconds = own(*words)
        cost_eur = columns["stage_cost_eur"].sum()
        limit_s = max(PATIENCE * seconds, LEAST_PATIENCE_S)
        cold, cold_agrees = other_cell(*common.timed(cold_milp_eur, config, data, limit_s), cost_eur, config)
        # solph's components cannot state schedules, jobs or curves.
        is_general = name in cases.general_plants()
        solph, solph_agrees = solph_cell(config, data, cost_eur, limit_s) if is_general else ("", True)
        ratio = "" if usual_words is None else f"{seconds / own(*usual_words)[3]:.1f}"
        gap = f"{columns['mip_gap'][0]:.0e}"
        common.print_row(name, f"{cost_eur:,.2f}", gap, f"{seconds:.2f}", ratio, cold, solph)
        agree &= cold_agrees and solph_agrees

    print()
    common.print_header("closed loop", "mean ms", "slowest ms", "steps timed out", "mean / usual campus")
    for name, (words, usual_words) in cases.hard_loops().items():
        if not re.search(options.only, name):
            continue
        hard, easy = (steps.warm_loop(*common.one_run(*each)).trajectory for each in (words, usual_words))
        times_ms = hard["solve_ms"]
        ratio = f"{times_ms.mean() / easy['solve_ms'].mean():.1f}"
        common.print_row(
            name, f"{times_ms.mean():.1f}", f"{times_ms.max():.0f}", hard["timed_out"].sum(), ratio
        )
    print()
    return agree

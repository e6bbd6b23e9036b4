"""The periodic reference: the cheapest orbit that ends where it starts."""

from dataclasses import dataclass

import numpy as np

from model.errors import InfeasibleError
from model.optimisation.diagnosis import explain
from model.optimisation.problem import Problem, as_table
from model.optimisation.stage import Formulation
from model.optimisation.warm.solver import WarmSolver
from model.optimisation.warm.template import Template
from model.plant.assembly import Plant
from model.plant.simulator import Simulator
from model.settings import ControlSettings
from model.signals import Array, Series, length


@dataclass(frozen=True)
class Reference:
    columns: Series
    """One value a step: states at its start, inputs, flows, costs, and `shadow_<state>`.

    A shadow price is what one more unit of the state is worth at the step's start, in €.
    """

    def through_end(self, name: str) -> Array:
        """A column with one more value, for the orbit's end, which is its start."""
        return np.append(self.columns[name], self.columns[name][0])

    def start(self, plant: Plant) -> dict[str, float]:
        """The first state, and the last inputs."""
        places = {name: (name, 0) for name in plant.states} | {name: (name, 1) for name in plant.smoothed}
        return {
            key: float(self.columns[name][-age % len(self)])
            for key, (name, age) in (places | plant.past).items()
        }

    def __len__(self) -> int:
        return len(self.columns["stage_cost_eur"])


def solve_reference(plant: Plant, signals: Series, settings: ControlSettings | None = None) -> Reference:
    """The orbit over the whole length of `signals`. It reads only the settings' gap and input weights."""
    settings = settings or ControlSettings()
    regularisation = settings.regularisation.model_copy(update={"storage_weight": 0})
    formulation = Formulation(plant, regularisation)
    series = as_table(plant.series(signals).values(), length(signals))
    problem = Problem(0, series, None, np.empty(0), np.empty(0))
    template = Template(formulation)
    limits = settings.solver.scaled(plant.scale).model_copy(update={"time_limit_s": None})
    solver = WarmSolver(template, len(series), limits, periodic=True)
    try:
        plan = solver.solve(problem)
    except InfeasibleError:
        raise explain(formulation, problem) from None

    # Each step is priced by the simulator from the plan's own state, so rounding cannot build up.
    simulator = Simulator(plant, regularisation, signals)
    records = [
        simulator.step(
            step, dict(zip(plant.carried, before, strict=True)), dict(zip(plant.inputs, inputs, strict=True))
        )[0]
        for step, (before, inputs) in enumerate(
            zip(solver.carried_values()[:-1].tolist(), plan.inputs.tolist(), strict=True)
        )
    ]
    columns = simulator.columns(records)
    marginal_costs = dict(zip(plant.carried, solver.marginal_costs(problem).T, strict=True))
    return Reference(columns | {f"shadow_{name}": -marginal_costs[name] for name in plant.continuous})

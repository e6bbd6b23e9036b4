"""Between two plans: whether an earlier plan's command is still safe, with the fast layer's help."""

import math
from collections.abc import Mapping

from model.control.controller import Context
from model.messages import MeterCommand
from model.plant.assembly import delay_steps
from model.signals import Array
from model.simulation.local_control import LocalControl
from model.simulation.response import limits, limits_in_step
from model.simulation.simulator import breaks_rows
from model.simulation.steering import Values
from model.units.base import ELECTRICITY, View

# The part of a typical rating by which a flow may pass a limit, which is the solver's tolerance.
FLOW_TOLERANCE = 1e-6


class Lookout:
    """Tries a plan's next commands on the model, from the measured state and with the latest signals."""

    def __init__(self, context: Context) -> None:
        plant = context.plant
        self._plant = plant
        self.steps = 1 + delay_steps(plant)
        """It looks so far, since a new plan could change nothing sooner behind a delay."""
        self._forecast = context.forecast
        self._peak = context.peak
        self._control = LocalControl(plant)
        self._limits = limits(plant)
        self._tolerance_kw = FLOW_TOLERANCE * plant.size_kw
        self._switches = [name for name, spec in plant.inputs.items() if spec.binary and spec.recorded]
        self._sheddings = [name for name in plant.inputs if name.endswith("_unserved_kw")]

    def safe_command(
        self,
        step: int,
        measured: Mapping[str, float],
        planned: list[Values],
        margins: Mapping[str, Array],
        expected_peaks_kw: Array,
        meters: Mapping[str, MeterCommand] | None = None,
    ) -> Values | None:
        """The first planned command as the plant's own controls would apply it, or None if a plan is needed.

        `planned` has `steps` commands. `margins` holds a lower and an upper margin for some of the limits.
        The fast layer has the orders `meters` in the first step.
        """
        plant = self._plant
        signals = self._forecast.issue(step, self.steps) | self._peak.signals(step, self.steps)
        series = plant.series(signals)
        carried = dict(measured)
        applied = []
        for ahead, command in enumerate(planned):
            values = {name: float(each[ahead]) for name, each in series.items()} | carried | command
            self._control.apply(values, None if ahead else meters)
            after = plant.next_states(values)
            landing = after | self._flows_kw(values, command, expected_peaks_kw)
            is_safe = self._is_within(landing, values, margins) and not self._gives_way(command, values)
            if not is_safe or any(breaks_rows(plant, values, after).values()):
                return None
            applied.append(values)
            carried = after | plant.remembered(values)
        return {name: applied[0][name] for name in plant.inputs}

    def _is_within(self, landing: Values, values: Values, margins: Mapping[str, Array]) -> bool:
        for name, limit in self._limits.items():
            below, above = margins.get(name, (0, 0))
            tolerance = self._plant.dynamics.tolerances[name] if limit.adds_up else self._tolerance_kw
            lower, upper = limits_in_step(self._plant, name, limit, values)
            if not lower + below - tolerance <= landing[name] <= upper - above + tolerance:
                return False
        return True

    def _gives_way(self, planned: Values, values: Values) -> bool:
        """Whether a carrier is out of balance, or is balanced only by a switch or by shedding demand."""
        imbalances = (f"{kind}_{c}_kw" for c in self._plant.unbacked for kind in ("unserved", "dumped"))
        return (
            any(values[name] > 0 for name in imbalances)
            or any(abs(values[name] - planned[name]) > 0.5 for name in self._switches)
            or any(values[name] > planned[name] + self._tolerance_kw for name in self._sheddings)
        )

    def _flows_kw(self, values: Values, planned: Values, expected_peaks_kw: Array) -> Values:
        """The flows that have limits, under the names that `limits` gives them."""
        plant = self._plant
        flows_kw = {}
        if plant.line_limits_kw:
            flows_kw = plant.line_flows_kw(plant.carrier_flows_kw(ELECTRICITY, values))
        if name := plant.import_name:
            flows_kw[name] = values[name]
            for (peak, meter), expected_kw in zip(plant.peaks.items(), expected_peaks_kw, strict=True):
                view = View(plant.grid_name, values)
                weight = meter.counts(view)
                free_kw = meter.free_kw(view, expected_kw) / weight if weight else math.inf
                flows_kw[peak] = values[name] - max(free_kw, planned[name])
        return flows_kw

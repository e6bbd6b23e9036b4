"""The controller of a site. It is the simulated one, behind a repair of what the site measures."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from model.control.anchor import Anchor
from model.control.live import LiveController
from model.errors import RunError
from model.forecast.learning import forget_shared_forecasts
from model.messages import Command, Observation, SeriesPart, time_s
from model.plant.assembly import Plant
from model.plant.start import at_rest
from model.signals import Array, Series, window
from model.simulation.simulator import Simulator
from model.simulation.steering import Values
from model.site.repair import Repair


def uncommanded(plant: Plant) -> Command:
    """What a plant is taken to do without a command: sources such as PV give all they can."""
    sources = {
        x: [name for name in names if name != plant.grid_name] for x, names in plant.free_running.items()
    }
    return {"inputs": {}, "meters": {x: {"released": names} for x, names in sources.items() if names}}


def flows_by_step(parts: Iterable[SeriesPart], start_s: int, step_s: int) -> dict[int, Values]:
    flows: dict[int, Values] = defaultdict(dict)
    for part in parts:
        for step, value in enumerate(part["values"], (time_s(part["start"]) - start_s) // step_s):
            flows[step][part["series"]] = value
    return flows


class SiteController(LiveController):
    def answer(self, sent: dict[str, Any]) -> tuple[Observation, Command]:
        """The observation as it was used, and its command. After an error, restore its last state."""
        knowledge = self._forecast.knowledge
        last = self._memory.get("last")
        held_steps = len(last["set_points"]) if last else 1
        repair = Repair(self._whole_plant, knowledge, sent, self._history_steps(), held_steps)
        observation = repair.whole()
        self._observe(observation)
        step = knowledge.step
        states = observation["states"]
        notes = repair.notes
        if repair.missing_states:
            expected = self._expected_states(observation) if last else self._first_states(repair)
            for name, fault in repair.missing_states.items():
                states = states | {name: float(expected[name])}
                notes.append(f"{name} {fault}. The model's {states[name]:.4g} stands in.")
        repeated = self._memory.setdefault("repeated", repair.repeated)
        if repeated and step < (end := self._history_steps()):
            notes.append(
                f"The history of {', '.join(repeated)} is short, and was repeated. "
                f"Forecasts are rough until {knowledge.time(end)}."
            )
        measured = self._memory["inputs"] | states
        if not (command := self._held()):
            command = self._decided(self._situation(states))
            self._memory["decision_notes"] = _decision_notes(command["log"])
        notes += self._memory["decision_notes"]
        forget_shared_forecasts()
        set_points = [command["inputs"], *command.get("later", [])]
        self._memory["last"] = {
            "step": step,
            "measured": measured,
            "set_points": set_points,
            "meters": command.get("meters", {}),
        }
        until_text = knowledge.time(step + len(set_points))
        return observation, command | {"time": observation["time"], "valid_until": until_text, "notes": notes}

    @property
    def timezone(self) -> str | None:
        return self._forecast.knowledge.terms.get("timezone")

    def _history_steps(self) -> int:
        settings = self._settings
        days = settings.forecast.least_history_days + settings.error_days
        return max(days, settings.controller_needs.history_days) * self._plant.day_steps

    def _first_states(self, repair: Repair) -> Values:
        """Nothing can stand in for a level or a temperature yet."""
        for name, fault in repair.missing_states.items():
            if self._plant.states[name].stores_energy:
                raise RunError(f"{name} {fault}, and the first observation needs it")
        return at_rest(self._plant)

    def _expected_states(self, observation: Observation) -> Values:
        """Where the last command has led on the model, given the readings and the metered flows."""
        plant = self._plant
        knowledge = self._forecast.knowledge
        last = self._memory["last"]
        steps = knowledge.step - last["step"]
        signals = self._forecast.measured(last["step"], steps, knowledge.step)
        if plant.peaks:
            signals |= window(self._current_context(knowledge.step).peak.billing.signals, last["step"], steps)
        simulator = Simulator(plant, self._settings.regularisation, signals)
        flows = flows_by_step(observation.get("flows", []), knowledge.start_s, 60 * plant.step_minutes)
        carried: Values = last["measured"]
        for ahead in range(steps):
            command = uncommanded(plant)
            if ahead < len(last["set_points"]):
                command = {"inputs": last["set_points"][ahead], "meters": last["meters"]}
            record, _ = simulator.step(ahead, carried, command["inputs"], None, command["meters"])
            _, carried = simulator.as_measured(record, flows[last["step"] + ahead])
        return carried

    def coming_day(self) -> Series:
        """The signals that it expects from the latest observation on."""
        return self._forecast.expected(self._forecast.knowledge.step, self._plant.day_steps)

    def plan(self) -> dict[str, list[SeriesPart]]:
        """From the latest observation on: its set points, the anchor's levels, and its forecast of a day."""
        plant = self._plant
        knowledge = self._forecast.knowledge
        if (step := knowledge.step) < 0:
            return {"set_points": [], "levels": [], "forecasts": []}

        def parts(series: Iterable[tuple[str, Array]]) -> list[SeriesPart]:
            return [
                {"series": name, "start": knowledge.time(step), "values": x.tolist()} for name, x in series
            ]

        commanded = np.array([[x[name] for name in plant.inputs] for x in self._memory["last"]["set_points"]])
        planned = self._controller.planned_inputs(self._memory["controller"], step)
        inputs = commanded if planned is None else np.vstack([commanded, planned[len(commanded) :]])
        set_points = dict(zip(plant.inputs, inputs.T, strict=True))
        levels = {}
        if current := self._memory["anchors"].get("current"):
            anchor = Anchor(**current)
            states = anchor.states[anchor.rows(step, plant.day_steps)].T
            levels = {
                x: y for x, y in zip(plant.states, states, strict=True) if plant.states[x].stores_energy
            }
        expected = self.coming_day()
        return {
            "set_points": parts((name, set_points[name]) for name in plant.metered_inputs),
            "levels": parts(levels.items()),
            "forecasts": parts((name, expected[name]) for name in knowledge.series_names),
        }


def _decision_notes(log: dict[str, Any]) -> list[str]:
    notes = []
    if log.get("solved_by") == "fallback":
        cause = "in time" if log.get("timed_out") else "that fits the forecast"
        notes.append(f"No plan was found {cause}. This is the fallback: stores idle, and the rest by price.")
    elif log.get("timed_out"):
        notes.append("The search ran out of time. This is the best plan that it had.")
    if log.get("anchor") in ("kept", "timed out"):
        notes.append(
            "The longer plan could not be renewed in full, so stored energy may be valued less well."
        )
    if log.get("gate"):
        notes.append("No plan was found at a gate, so only what nobody steers is traded.")
    return notes

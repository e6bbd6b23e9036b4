"""A controller at work: it takes observations, gives commands, and can be saved between any two."""

import json
import os
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from model.control.anchor import Anchor
from model.control.commanding import command_of
from model.control.controller import Context, Situation
from model.control.holding import holding_steps, longest_hold_steps
from model.control.merit.dispatch import Dispatch
from model.control.renewal import Anchors
from model.control.settings import ControlSettings
from model.control.trading.desk import Desk
from model.conventions import BASE_STEP_MINUTES, check_step
from model.errors import RunError, at_step
from model.forecast.errors import PastErrors
from model.forecast.forecast import Forecast
from model.forecast.knowledge import check_numbers
from model.forecast.settings import ForecastSettings
from model.messages import Command, Observation, SeriesPart, packed, still_held, unpacked
from model.plant.assembly import Plant, gate_horizon_steps, lead_steps
from model.plant.magnitudes import in_context, with_magnitudes
from model.plant.parts import Magnitudes
from model.reference import Reference
from model.units.cell import CellUnit
from model.units.peaks.billing import Billing
from model.units.peaks.charge import PeakCharge
from model.units.varying import dumped

SAVED_FORMAT = 1
PART_KEYS = SeriesPart.__required_keys__
# A state of charge above this was given in per cent.
MOST_SOC = 2


class LiveController:
    """It owns the forecaster, the anchors and the fallback of the controller that its settings choose."""

    def __init__(
        self,
        plant: Plant,
        settings: ControlSettings,
        reference_steps: int,
        *,
        timezone: str | None = None,
        orbit: Reference | None = None,
    ) -> None:
        """`timezone` holds unless the first observation names one.

        An `orbit` spares it solving its own, which by default is `reference_steps` long.
        """
        settings.anchor.check_step(check_step(plant.step_minutes))
        self._controller = settings.controller_kind
        self._whole_plant = plant
        self._plant = plant if self._controller.trading == "always" else plant.with_first_market_only()
        self._settings = settings
        self._reference_steps = reference_steps
        self._anchor_steps = settings.anchor.steps(plant.day_steps, reference_steps)
        self._soc_names = plant.states.keys() & {f"{name}_soc" for name in plant.of_type(CellUnit)}
        self._timezone = timezone
        self._orbit = orbit
        self._forget()

    def _forget(self) -> None:
        plant = self._plant
        settings = self._settings
        self._forecast = Forecast(
            plant,
            settings.forecast,
            settings.reach_steps(plant.day_steps, max(self._anchor_steps, gate_horizon_steps(plant))),
            history_days=settings.controller_needs.history_days,
            error_leads=settings.error_leads(plant.day_steps),
        )
        self._forecast.knowledge.terms = {"timezone": self._timezone} if self._timezone else {}
        self._memory: dict[str, Any] = {
            "controller": {},
            "merit_order": {},
            "anchors": {"current": vars(Anchor.of(plant, self._orbit))} if self._orbit else {},
            "inputs": dict.fromkeys(plant.carried[len(plant.states) :], 0.0),
        }
        """All that it has to save beside its knowledge."""
        self._context: Context | None = None
        self._desk: Desk | None = None
        self._calendar: object = None

    def step(self, observation: Observation) -> Command:
        """The command for the step that begins at the observation's time.

        Args:
            observation: What a world gives, later than any before it. It may have passed through JSON.

        Raises:
            RunError: The observation lacks something, or the controller has failed.
        """
        is_first = self._forecast.knowledge.step < 0
        try:
            return self._command(observation)
        except Exception:
            if is_first:
                # Its history may have been too short, and can then be given again.
                self._forget()
            raise

    def _command(self, observation: Observation) -> Command:
        states = self._checked_states(observation)
        self._observe(observation)
        return self._held() or self._decided(self._situation(states))

    def _observe(self, observation: Observation) -> None:
        self._forecast.observe(observation)
        if self._forecast.knowledge.terms.get("reveals_future", False) != self._forecast.is_the_truth:
            raise RunError(
                "only one of the controller and its world has forecast.kind=perfect, which is the default. "
                "Give both the same, such as forecast.kind=history"
            )

    def _held(self) -> Command | None:
        """What is left of the last command, if that still holds."""
        if not (held := self._memory.get("held")):
            return None
        ahead = self._forecast.knowledge.step - held["step"]
        return still_held(held["command"], ahead) if ahead <= len(held["command"]["later"]) else None

    def _situation(self, states: Mapping[str, float]) -> Situation:
        """All that it knows at the latest observation, once the anchor and the gates are seen to."""
        step = self._forecast.knowledge.step
        with at_step(step):
            context = self._current_context(step)
            now = Situation(step, {**self._memory["inputs"], **states}, context, None, {})
            if desk := self._desk:
                desk.look_ahead(step)
            now.whole_anchor = now.tool(self._anchors).at(step, now.measured, now.log)
            started_s = time.perf_counter()
            if desk:
                desk.before_deciding(now)
            now.holding_steps = holding_steps(self._plant, self._forecast, step, context.longest_hold_steps)
            now.log["solve_ms"] = 1000 * (time.perf_counter() - started_s)
            return now

    def _decided(self, now: Situation) -> Command:
        step = now.step
        with at_step(step):
            started_s = time.perf_counter() - now.log.pop("solve_ms") / 1000
            command = command_of(self._controller, now)
            inputs = command["inputs"]
            if desk := self._desk:
                command["positions"] = desk.after_deciding(now)
                for ahead, each in enumerate((inputs, *now.later)):
                    each |= desk.grid_inputs(step + ahead)
            now.log["solve_ms"] = 1000 * (time.perf_counter() - started_s)
            measured = now.measured
            for each in (inputs, *now.later):
                measured = self._memory["inputs"] = self._plant.remembered(measured | each)
            is_fallback = now.log.pop("is_fallback", False)
            command |= {
                "expected": self._forecast.unseen_prices(step),
                "is_exact": self._controller.is_exact and self._forecast.is_the_truth and not is_fallback,
                "log": now.log,
            }
            if now.later:
                command["later"] = now.later
            self._memory["held"] = {"step": step, "command": command} if now.later else None
            return command

    def _checked_states(self, observation: Any) -> dict[str, float]:
        if not (isinstance(observation, dict) and observation.keys() >= {"time", "states", "readings"}):
            raise RunError("an observation is a dict with time, states and readings")
        for key in ("readings", "published", "forecasts"):
            parts = observation.get(key, [])
            if type(parts) is not list or not all(type(x) is dict and x.keys() >= PART_KEYS for x in parts):
                raise RunError(f"an observation's {key} are a list of dicts with series, start and values")
        states: dict[str, float] = observation["states"] or {}
        for name in self._plant.states:
            if name not in states:
                raise RunError(f"the observation lacks the state {name}")
        check_numbers(states.values(), "the states")
        for name in self._soc_names:
            if states[name] > MOST_SOC:
                raise RunError(f"{name} is {states[name]:g}, but a state of charge runs from 0 to 1")
        return states

    def _current_context(self, step: int) -> Context:
        """It is made anew after loading, and with each new calendar."""
        forecast = self._forecast
        calendar = forecast.knowledge.calendar
        if self._context is None or calendar is not self._calendar:
            settings = self._settings
            if "magnitudes" not in self._memory:
                found = in_context(self._plant, forecast.issue(step, self._anchor_steps)).magnitudes
                self._memory["magnitudes"] = list(found)
            plant = with_magnitudes(self._plant, Magnitudes(*self._memory["magnitudes"]))
            end = max(track.end_step for track in calendar.values())
            signals = {name: track.between(0, end) for name, track in calendar.items()}
            billed_steps = forecast.knowledge.billed_steps
            billing = Billing(signals, billed_steps, plant.step_h, ends_with_run=settings.starts_at_rest)
            needs = settings.controller_needs
            self._calendar = calendar
            hold_steps = longest_hold_steps(plant, settings, forecast)
            plan_steps = settings.plan_steps(plant.day_steps)
            if self._controller.trading == "always" and lead_steps(plant):
                # Each position that falls due before the next plan has to be in this one.
                every_steps = max(settings.replan_steps(plant.step_minutes), hold_steps)
                plan_steps = max(plan_steps, every_steps + lead_steps(plant))
            self._context = Context(
                plant,
                settings,
                needs,
                plan_steps,
                hold_steps,
                forecast,
                PastErrors(forecast, settings.error_days) if needs.past_errors else None,
                PeakCharge(plant, billing),
                Dispatch(plant, forecast.issue, settings.idle, self._memory["merit_order"]),
                self._memory["controller"],
            )
            if plant.trading:
                self._desk = Desk(self._context, self._controller, self._memory.setdefault("desk", {}))
                forecast.commitments = self._desk.book.signals
                forecast.forget_commitments()
        return self._context

    def _anchors(self, context: Context) -> Anchors:
        settings = self._settings
        return Anchors(
            context,
            self._memory["anchors"],
            self._anchor_steps,
            self._controller.anchor_read_steps(context.plant),
            is_read=self._controller.reads_anchor(context.plant, settings),
            is_renewed=settings.solves_anchors(context.plant),
        )

    def state(self) -> dict[str, Any]:
        """All that it has learned and decided, as plain data."""
        return {"knowledge": packed(self._forecast.knowledge.state()), "memory": packed(self._memory)}

    def restore(self, state: dict[str, Any]) -> None:
        """Takes over the state of one with the same settings, before its own first step."""
        self._forecast.restore(unpacked(state["knowledge"]))
        memory = unpacked(state["memory"])
        self._memory = {key: memory[key] for key in (*self._memory, *memory)}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes its plant, its settings and its state, for `sweep.load_controller`.

        Args:
            path: A JSON file. It is replaced in one go, so a crash leaves the old one or the new.
        """
        text = json.dumps({"format": SAVED_FORMAT, "config": self.config(), "state": self.state()})
        unfinished = Path(f"{os.fspath(path)}.unfinished")
        with unfinished.open("w", encoding="utf-8") as file:
            print(text, file=file, flush=True)
            os.fsync(file.fileno())
        unfinished.replace(path)

    def config(self) -> dict[str, Any]:
        """Its plant and its settings, as plain data."""
        plant = self._plant
        units = {name: unit.model_dump(mode="json") for name, unit in (plant.units | plant.sizeless).items()}
        config = self._settings.model_dump(mode="json", include=set(ControlSettings.model_fields))
        config |= {"plant": units, "step_minutes": plant.step_minutes, "co2_eur_t": dumped(plant.co2_eur_t)}
        return config | {
            "reference_days": self._reference_steps / plant.day_steps,
            "timezone": self._timezone,
        }

    @classmethod
    def from_config(cls, config: Mapping[str, Any]) -> Self:
        """The controller of a run's keys, as a stored run or a saved controller has them."""
        step_minutes = config.get("step_minutes", BASE_STEP_MINUTES)
        plant = Plant(config["plant"], step_minutes=step_minutes, co2_eur_t=config.get("co2_eur_t", 0))
        keys = {key: config[key] for key in ControlSettings.model_fields.keys() & config.keys()}
        keys["forecast"] = {k: x for k, x in config["forecast"].items() if k in ForecastSettings.model_fields}
        reference_steps = round(config["reference_days"] * plant.day_steps)
        return cls(plant, ControlSettings(**keys), reference_steps, timezone=config.get("timezone"))

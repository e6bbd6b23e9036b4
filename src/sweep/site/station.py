"""A site's controller with its log. All that it has answered is on disk."""

import hashlib
import json
import threading
import time
from pathlib import Path
from typing import Any

from pydantic_core import to_json

from model.conventions import DAY_S
from model.errors import RunError
from model.messages import Command, SeriesPart, time_s
from model.site.controller import SiteController
from sweep.config.tree import Tree, flatten
from sweep.errors import InputError
from sweep.planning.notes import check_defaults
from sweep.site.log import LoggedStep, SiteLog
from sweep.site.settings import site_config


def _controller(tree: Tree, plan_s: float) -> SiteController:
    config = site_config(tree)
    limits_s = {key: getattr(config.solver, key) for key in ("time_limit_s", "reference_time_limit_s")}
    solver = config.solver.model_copy(update={key: min(x or plan_s, plan_s) for key, x in limits_s.items()})
    return SiteController(
        config.model_plant(),
        config.model_copy(update={"solver": solver}),
        config.reference_steps,
        timezone=config.timezone if "timezone" in tree else None,
    )


class Station:
    def __init__(self, folder: Path, tree: Tree, plan_s: float) -> None:
        self.folder = folder
        self.config = site_config(tree)
        self._tree = tree
        self._plan_s = plan_s
        self._lock = threading.Lock()
        self._log = SiteLog(folder)
        self.last = self._log.last()
        if self.last:
            self._check_unchanged()
        else:
            self._log.keep_tree(tree)
        self._restore()

    def _check_unchanged(self) -> None:
        """What a controller has learned and planned holds for its own plant and settings alone."""
        old, new = (flatten(_controller(x, self._plan_s).config()) for x in (self._log.tree, self._tree))
        if changed := sorted(key for key in old | new if old.get(key) != new.get(key)):
            raise InputError(
                f"{self.folder} holds the log of a controller with another {changed[0]}. Choose another out, "
                f"or go on with that one: python -m sweep serve {self.folder}"
            )

    def _restore(self) -> None:
        self._controller = _controller(self._tree, self._plan_s)
        if state := self._log.state:
            self._controller.restore(state)

    def answer(self, sent: dict[str, Any]) -> Command:
        """The command for an observation. One that was answered before gets the same again."""
        text = json.dumps(sent, sort_keys=True)
        digest = hashlib.sha256(text.encode()).hexdigest()
        with self._lock:
            if known := self._log.answered(digest):
                return known.command
            last_s = time_s(self.last.observation["time"]) if self.last else float("inf")
            if time_s(sent["time"]) > max(time.time(), last_s) + DAY_S:
                # Taking it would put every true observation out of order.
                raise RunError(f"{sent['time']} lies in the future. Check the site's clock")
            try:
                observation, command = self._controller.answer(sent)
                if self.last is None:
                    check_defaults(self.config, self._controller.coming_day())
                # JSON has no NaN, which a command's log may hold.
                step = LoggedStep(time.time(), observation, json.loads(to_json(command, inf_nan_mode="null")))
                self._log.append(step, digest, text, self._controller.state())
            except BaseException:
                self._restore()
                raise
            self.last = step
            return step.command

    def plan(self) -> dict[str, list[SeriesPart]]:
        with self._lock:
            return self._controller.plan()

    @property
    def zone(self) -> str:
        return self._controller.timezone or self.config.timezone

    def last_day(self) -> list[LoggedStep]:
        with self._lock:
            return list(self._log.steps(time_s(self.last.observation["time"]) - DAY_S)) if self.last else []

    def health(self) -> dict[str, Any]:
        """It is late once a whole step has passed since its last command ran out."""
        if (last := self.last) is None:
            return {"status": "waiting", "age_s": None, "time": None, "valid_until": None, "notes": []}
        command = last.command
        age_s = time.time() - last.received_s
        held_s = time_s(command["valid_until"]) - time_s(command["time"])
        return {
            "status": "late" if age_s > held_s + self.config.step_s else "ok",
            "age_s": round(age_s, 1),
            "time": command["time"],
            "valid_until": command["valid_until"],
            "notes": command["notes"],
        }

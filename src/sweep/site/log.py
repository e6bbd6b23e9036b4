"""A site's log and its controller's state. One transaction stores both, so a kill leaves both or neither."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from model.messages import Command, Observation, time_s
from sweep.config.tree import Tree
from sweep.errors import InputError, SweepError

FILE = "site.db"
FORMAT = 1
SCHEMA = f"""
BEGIN;
CREATE TABLE IF NOT EXISTS kept (key TEXT PRIMARY KEY, value TEXT);
CREATE TABLE IF NOT EXISTS steps (
    time_s INTEGER PRIMARY KEY, received_s REAL, digest TEXT UNIQUE, sent TEXT, observation TEXT, command TEXT
);
PRAGMA user_version = {FORMAT};
COMMIT;
"""


@dataclass
class LoggedStep:
    received_s: float
    observation: Observation
    """As it was used."""
    command: Command


class SiteLog:
    def __init__(self, folder: Path) -> None:
        """It makes the file if there is none. Only one thread at a time may use it."""
        self.path = folder / FILE
        with self._blamed():
            self._database = sqlite3.connect(self.path, check_same_thread=False)
            (found,) = self._database.execute("PRAGMA user_version").fetchone()
            if found > FORMAT:
                raise InputError(f"{self.path} has the format {found}, and this release reads {FORMAT}.")
            if not found:
                self._database.execute("PRAGMA journal_mode = WAL")
                self._database.executescript(SCHEMA)
            self._database.execute("PRAGMA synchronous = FULL")

    @staticmethod
    def lies_in(folder: Path) -> bool:
        return (folder / FILE).is_file()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._database.close()

    @contextmanager
    def _blamed(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise SweepError(f"the log {self.path} cannot be used: {error}.") from None

    def _kept(self, key: str) -> Any:
        with self._blamed():
            row = self._database.execute("SELECT value FROM kept WHERE key = ?", (key,)).fetchone()
        return json.loads(row[0]) if row else None

    def _keep(self, key: str, value: Any) -> None:
        self._database.execute("REPLACE INTO kept VALUES (?, ?)", (key, json.dumps(value, default=str)))

    @property
    def tree(self) -> Tree:
        """The keys of its controller."""
        if (tree := self._kept("tree")) is None:
            raise InputError(f"{self.path} is empty. Give serve the controller to run.")
        return dict(tree)

    def keep_tree(self, tree: Tree) -> None:
        with self._blamed(), self._database:
            self._keep("tree", tree)

    @property
    def state(self) -> dict[str, Any] | None:
        """That of its controller after the last step."""
        state: dict[str, Any] | None = self._kept("state")
        return state

    def append(self, step: LoggedStep, digest: str, sent: str, state: dict[str, Any]) -> None:
        """What was `sent` is kept too if anything was assumed."""
        row = (
            time_s(step.observation["time"]),
            step.received_s,
            digest,
            sent if step.command["notes"] else None,
        )
        texts = json.dumps(step.observation), json.dumps(step.command)
        with self._blamed(), self._database:
            self._database.execute("INSERT INTO steps VALUES (?, ?, ?, ?, ?, ?)", (*row, *texts))
            self._keep("state", state)

    def _steps(self, clause: str, *values: Any) -> Iterator[LoggedStep]:
        with self._blamed():
            rows = self._database.execute(
                f"SELECT received_s, observation, command FROM steps {clause}", values
            )
            for received_s, observation, command in rows:
                yield LoggedStep(received_s, json.loads(observation), json.loads(command))

    def steps(self, since_s: float = float("-inf")) -> Iterator[LoggedStep]:
        return self._steps("WHERE time_s >= ? ORDER BY time_s", since_s)

    def last(self) -> LoggedStep | None:
        return next(iter(list(self._steps("ORDER BY time_s DESC LIMIT 1"))), None)

    def answered(self, digest: str) -> LoggedStep | None:
        return next(iter(list(self._steps("WHERE digest = ?", digest))), None)

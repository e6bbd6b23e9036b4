"""The ways in which a run can fail."""

from collections.abc import Iterator
from contextlib import contextmanager


class RunError(Exception):
    """A run cannot go on. `step` is where, counted from the start of the week, if known."""

    def __init__(self, message: str, step: int | None = None) -> None:
        super().__init__(message)
        self.step = step


class InfeasibleError(RunError):
    """No input keeps the plant within its hard limits."""


class SolverError(RunError):
    """The solver gave no plan that may be applied."""


class NoPlanError(SolverError):
    """The search ended, as at its time limit, before it had any plan."""


class TimeLimitError(NoPlanError):
    """The time limit ended a search before it had a plan."""


@contextmanager
def at_step(step: int) -> Iterator[None]:
    """Tells any error at which step it happened."""
    try:
        yield
    except RunError as error:
        if error.step is None:
            error.step = step
        raise
    except Exception as error:
        error.add_note(f"This was at step {step} of the run.")
        raise

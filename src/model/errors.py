"""The ways in which a run can fail."""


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

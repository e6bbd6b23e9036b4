"""Ranges that cannot be meant, refused before anything is solved."""

from collections.abc import Mapping

from metrics.exploration.design import Range
from metrics.exploration.points import words
from sweep.config.grid import RANGE_FORMS
from sweep.config.run import RunConfig
from sweep.config.tree import Tree
from sweep.config.words import MOST_RUNS
from sweep.errors import InputError
from sweep.planning.columns import labels_of
from sweep.planning.plan import Proposal, SweepPlan

WHOLE_NUMBER_FAULT = "valid integer"


def checked_middle(plan: SweepPlan, run: Proposal, ranges: Mapping[str, Range]) -> RunConfig:
    """The run's config at the middle of all ranges. Refuses a range on a key that takes none."""
    # A little off the middle, so that no value is whole by chance.
    middle = {key: span.at(0.5137) for key, span in ranges.items()}
    try:
        config = plan.inputs.config(run.overrides | middle)
    except InputError as error:
        raise _blamed(str(error), ranges, middle) from None
    for key, value in labels_of(config, middle, list(ranges)).items():
        if type(value) not in (int, float):
            raise InputError(f"axes.{key} takes no range, since it is no number. Give it a list of values.")
    return config


def _blamed(message: str, ranges: Mapping[str, Range], middle: Tree) -> InputError:
    for key, span in ranges.items():
        fault = next((line for line in message.splitlines() if line.startswith(f"{key}:")), "")
        if WHOLE_NUMBER_FAULT in fault:
            ends = f"interval({span.low:g},{span.high:g})"
            whole = f"int(tag(log,{ends}))" if span.is_log else f"int({ends})"
            return InputError(f"{key} takes whole numbers. Write 'axes.{key}={whole}'.")
        if fault and " than " not in fault:
            return InputError(f"axes.{key} cannot take this range. Give it a list of values.\n{fault}")
    return InputError(f"{message}\n(in the middle of the ranges, at {words(middle, list(middle))})")


def require_ranges(study_key: str, ranges: Mapping[str, Range]) -> None:
    if not ranges:
        raise InputError(
            f"{study_key} needs a range on an axis, as in 'axes.KEY=interval(0,20)'. See {RANGE_FORMS}."
        )


def refuse_too_many(key: str, points: int, runs_each: int, most_points: int = MOST_RUNS) -> None:
    most = min(most_points, MOST_RUNS // runs_each)
    if points > most:
        reason = f", since each takes {runs_each:,} runs and a sweep at most {MOST_RUNS:,}"
        limit = f"{most:,} points{reason if most < most_points else ''}"
        raise InputError(f"{key}={points:,} is above the limit of {limit}. Lower it.")


def obstacle(plan: SweepPlan, runs: list[Proposal], values: Tree) -> str | None:
    """Why a point that a study has come upon cannot be run, if it cannot."""
    try:
        for run in runs:
            plan.inputs.checked(run.overrides)
    except InputError as error:
        return f"{words(values, list(values))}: {str(error).splitlines()[0]}"
    return None

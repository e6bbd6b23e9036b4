"""What the controller knows in a study of its settings."""

from metrics.advice.cases import is_control_key
from sweep.config.tree import flatten
from sweep.planning.plan import Proposal
from sweep.planning.study import Bench
from sweep.studies.ranges.space import Space

KIND = "forecast.kind"


def on_what_was_known(bench: Bench, run: Proposal) -> Proposal:
    """The run on forecasts from the past, if a controller's settings vary and nobody has chosen a forecast.

    Perfect foresight favours short horizons and tight tubes, which do badly in operation.
    """
    given = [*flatten(bench.plan.request.base), *run.overrides]
    is_chosen = any(f"{key}.".startswith(f"{KIND}.") for key in given)
    if is_chosen or not any(map(is_control_key, Space(bench.grid).varying_keys)):
        return run
    bench.notes.remark(
        f"A controller's settings vary, so the runs have {KIND}=history. For foresight, set {KIND}=perfect."
    )
    return run.changed({KIND: "history"})

"""The settings that take part in a sweep of advice: the grid's, rivals' tunings and MPC's shortcuts."""

from dataclasses import dataclass, field
from datetime import date

from metrics.advice.cases import is_control_key
from metrics.advice.terms import MPC, setting_label
from metrics.tables import labels_text
from sweep.config.run import RunConfig
from sweep.config.tree import Tree
from sweep.errors import InputError
from sweep.planning.columns import labels_of
from sweep.planning.plan import Proposal, SweepPlan
from sweep.planning.study import Bench

# How a controller forecasts is part of its setting. What there is to know is not.
OWN_FORECAST_KEYS = "forecast.kind", "forecast.history_days", "forecast.error_days"
SHORT_INTEGER_H = 2
REPLAN_MINUTES = (15, 30, 60, 120, 180)
MOST_REPLANS = 2
SHORT_COMMAND_MINUTES = 15
RISK = 0.05
OFFER_SHARES = (0.0, 0.5, 0.75, 1.0)


@dataclass(frozen=True)
class Entrant:
    """One setting of one controller, before it is given its days."""

    run: Proposal
    config: RunConfig
    controller: str
    """Its name in the results."""
    words: str
    """The keys that make this setting. For a rival, only those that its tuning has changed."""
    changes: Tree = field(default_factory=dict)
    """The keys that it has beyond its point of the grid."""

    @property
    def label(self) -> str:
        return setting_label(self.controller, self.words)

    def is_given(self, plan: SweepPlan, key: str) -> bool:
        """Whether the user or the grid's point has set this key."""
        return key in plan.request.typed_keys or key in self.run.overrides

    def changed(self, plan: SweepPlan, keys: Tree) -> "Entrant":
        """The same with some more keys set. Its words gain those."""
        run = self.run.changed(keys)
        words = f"{self.words} {_words(keys)}".strip()
        return Entrant(run, plan.inputs.config(run.overrides), self.controller, words, self.changes | keys)


def points(bench: Bench, common: Tree | None = None) -> list[Entrant]:
    """An entrant for each point of the grid. The `common` keys are set in all, but are not in their words."""
    found = []
    for point in (each.changed(common or {}) for each in bench.points()):
        config = bench.plan.inputs.config(point.overrides)
        # `horizon_lags` can raise a horizon, and the advice has to name the one that ran.
        hours = config.N * config.step_minutes / 60
        overrides = point.overrides
        if overrides.get("horizon_h") and hours >= overrides["horizon_h"] + config.step_minutes / 60:
            overrides = overrides | {"horizon_h": int(hours) if hours.is_integer() else hours}
            config = bench.plan.inputs.config(overrides)
        controller = labels_of(config, point.overrides, ["controller"])["controller"]
        own = {key: value for key, value in overrides.items() if key not in (common or {})}
        words = _words(own) if controller == MPC else ""
        entrant = Entrant(point.changed(overrides), config, controller, words)
        if entrant not in found:
            found.append(entrant)
    _refuse_unequal_terms(bench, found)
    rivals = [entrant for entrant in found if entrant.controller != MPC]
    if len(rivals) == len(found) or len({rival.config.controller for rival in rivals}) < len(rivals):
        raise InputError(
            "advice needs settings with controller=empc, and each other controller once. "
            "Put an axis over MPC's settings into blocks.settings.axes."
        )
    return found


def _refuse_unequal_terms(bench: Bench, entrants: list[Entrant]) -> None:
    """A setting must not win because it has a larger battery, other prices or more knowledge."""
    keys = [
        key for key in bench.grid.keys if not is_control_key(key) and not key.startswith(OWN_FORECAST_KEYS)
    ]
    terms = [
        labels_of(each.config, each.run.overrides, keys)
        | {"forecast.kind": each.config.forecast.forecaster.is_the_truth}
        for each in entrants
    ]
    for key in (key for key in terms[0] if any(each[key] != terms[0][key] for each in terms)):
        raise InputError(
            f"{key} differs between the runs, but advice compares settings of MPC, and each other controller "
            f"once, on the same plant, data and knowledge. Run it once for each value of {key}, with its "
            "own out. +grid=year compares all values in one sweep."
        )


def tunings(plan: SweepPlan, rival: Entrant, own: list[Entrant]) -> list[Entrant]:
    """The rival as the grid has it, and each distinct tuning of keys that the user has not set."""
    request = plan.request
    own_keys = {key for key in request.grid_keys if key.startswith(f"{rival.controller}.")}
    fixed_keys = request.typed_keys | own_keys
    mpc_settings = [entrant.run.overrides for entrant in own]
    with request.code.blamed():
        choices = rival.config.controller_kind.tuning_choices(
            rival.config.model_plant(), mpc_settings, fixed_keys
        )
    choices += _shorter_commands(plan, rival) if choices else []
    if rival.config.controller_kind.holds_reserves and (grid := rival.config.model_plant().grid):
        choices += [{f"offer_share.{name}": share} for name in grid.reserves for share in OFFER_SHARES]
    found = [rival]
    for keys in filter(fixed_keys.isdisjoint, choices):
        tuned = rival.changed(plan, keys)
        if all(tuned.config != other.config for other in found):
            found.append(tuned)
    return found


def combinations(plan: SweepPlan, winner: Entrant, helping: list[Entrant]) -> list[Entrant]:
    """The winner with each other kind of change that has helped by itself. `helping` has the best first."""
    best_changes: dict[frozenset[str], Tree] = {}
    for entrant in helping:
        best_changes.setdefault(frozenset(entrant.changes), entrant.changes)
    others = (changes for keys, changes in best_changes.items() if keys.isdisjoint(winner.changes))
    return [winner.changed(plan, changes) for changes in others]


def _words(overrides: Tree) -> str:
    return " ".join(labels_text(overrides, [key]) for key in overrides if key != "controller")


def relaxations(plan: SweepPlan, winner: Entrant) -> list[Entrant]:
    """The winner with whole on/off decisions throughout, as the grid has them, and for a short time."""
    config = winner.config
    has_binaries = any(spec.binary for spec in config.model_plant().inputs.values())
    if not has_binaries or winner.is_given(plan, "integer_h"):
        return []
    hours = dict.fromkeys([None, config.integer_h, SHORT_INTEGER_H])
    return [winner.changed(plan, {"integer_h": each}) for each in hours]


def paces(plan: SweepPlan, winner: Entrant) -> list[Entrant]:
    """The winner with short commands, as the grid has them, and with the next few longer waits for a plan."""
    config = winner.config
    if config.replan_minutes is not None or winner.is_given(plan, "replan_minutes"):
        return []
    commands = [*_shorter_commands(plan, winner), {"command_minutes": config.command_minutes}]
    waits = [{"replan_minutes": x} for x in REPLAN_MINUTES if _can_wait(config, x)][:MOST_REPLANS]
    return [winner.changed(plan, keys) for keys in (*commands, *waits)]


def _shorter_commands(plan: SweepPlan, entrant: Entrant) -> list[Tree]:
    """Commands that hold for an hour are quick to simulate, but some plants lose by them."""
    minutes = max(SHORT_COMMAND_MINUTES, entrant.config.step_minutes)
    is_shorter = minutes < (entrant.config.command_minutes or 0)
    return [{"command_minutes": minutes}] * (is_shorter and not entrant.is_given(plan, "command_minutes"))


def _can_wait(config: RunConfig, minutes: int) -> bool:
    steps, rest = divmod(minutes, config.step_minutes)
    return not rest and config.plan_every_steps(config.step_minutes, is_held=True) < steps <= config.N / 2


def with_margins(plan: SweepPlan, entrant: Entrant) -> Entrant | None:
    """The same setting, robust. None if it would not read the margins, or if the user has decided on them."""
    config = entrant.config
    is_decided = entrant.is_given(plan, "robust.risk") or config.controller_needs.past_errors
    if is_decided or config.forecast.forecaster.is_the_truth or not config.model_plant().storages:
        return None
    guarded = entrant.changed(plan, {"robust.risk": RISK})
    return guarded if guarded.config.controller_needs.past_errors else None


def with_error_days(plan: SweepPlan, entrant: Entrant, spells: list[Tree]) -> list[Tree]:
    """The spells, with fewer days of past errors for those that begin too early in the data for all."""
    if not (error_days := entrant.config.error_days):
        return spells
    first = plan.inputs.span(entrant.config).first

    def fitted(spell: Tree) -> Tree:
        lacking_days = (first - date.fromisoformat(spell["week"])).days
        if not 0 < lacking_days <= error_days:
            return spell
        return spell | {"forecast.error_days": error_days - lacking_days}

    return list(map(fitted, spells))

"""The runs of a sweep of advice: each controller's settings compete, and then the winners meet."""

from collections.abc import Iterator
from dataclasses import dataclass

from metrics.advice.choice import chosen
from metrics.advice.comparison import Comparison
from metrics.advice.terms import CHOOSE, JUDGE, MPC, ROLE, SETTING, TUNE, setting_label, setting_words
from metrics.tables import labels_text
from metrics.view import SweepView
from sweep.config.run import RunConfig
from sweep.config.tree import Tree
from sweep.errors import InputError
from sweep.planning.labels import labels_of
from sweep.planning.plan import Proposal
from sweep.planning.study import Bench


@dataclass(frozen=True)
class Entrant:
    """One setting of one controller, before it is given its days."""

    run: Proposal
    config: RunConfig
    controller: str
    """Its name in the results."""
    words: str
    """The keys that make this setting. For a rival, only those that its tuning has changed."""

    def runs(self, role: str, spells: list[Tree]) -> list[Proposal]:
        labels = {
            "controller": self.controller,
            ROLE: role,
            SETTING: setting_label(self.controller, self.words),
        }
        return [self.run.changed(spell, **labels) for spell in spells]


class Tournament:
    def __init__(self, bench: Bench) -> None:
        self._plan = bench.plan
        self.entrants = [self._entrant(point) for point in bench.points()]
        """The points of the grid."""
        own = [entrant for entrant in self.entrants if entrant.controller == MPC]
        rivals = [entrant for entrant in self.entrants if entrant.controller != MPC]
        if not own or len({rival.config.controller for rival in rivals}) < len(rivals):
            raise InputError(
                "advice needs settings with controller=empc, and each other controller once. "
                "Put an axis of your own into blocks.settings.axes."
            )
        self._contests = {MPC: {entrant.words: entrant for entrant in own}}
        """For each controller that has a choice, its settings by their words."""
        self._untuned = []
        for rival in rivals:
            settings = self._tunings(rival, [entrant.run.overrides for entrant in own])
            if len(settings) > 1:
                self._contests[rival.controller] = settings
            else:
                self._untuned.append(rival)

    def first_round(self, choosing: list[Tree], judging: list[Tree]) -> Iterator[Proposal]:
        """Every setting where it competes, and the rivals that have no choice where they are judged."""
        for controller, settings in self._contests.items():
            for entrant in settings.values():
                yield from entrant.runs(CHOOSE if controller == MPC else TUNE, choosing)
        for rival in self._untuned:
            yield from rival.runs(JUDGE, judging)

    def final_round(self, sweep: SweepView, judging: list[Tree]) -> Iterator[Proposal]:
        """The winners, if any setting of MPC finished. A rival of which none did enters untuned."""
        step_h = next(iter(self._contests[MPC].values())).config.step_minutes / 60
        if not (winners := chosen(sweep.results, step_h, Comparison(sweep).split)):
            return
        for controller, settings in self._contests.items():
            words = setting_words(controller, winners.get(controller, ""))
            yield from settings[words].runs(JUDGE, judging)

    def _entrant(self, point: Proposal) -> Entrant:
        config = self._plan.inputs.config(point.overrides)
        controller = labels_of(config, point.overrides, ["controller"])["controller"]
        return Entrant(point, config, controller, _words(point.overrides) if controller == MPC else "")

    def _tunings(self, rival: Entrant, mpc_settings: list[Tree]) -> dict[str, Entrant]:
        """The rival as the grid has it, and each distinct tuning of keys that the user has not set."""
        request = self._plan.request
        own_keys = {key for key in request.grid_keys if key.startswith(f"{rival.controller}.")}
        fixed_keys = request.typed_keys | own_keys
        with request.code.blamed():
            kind = rival.config.controller_kind
            choices = kind.tuning_choices(rival.config.model_plant(), mpc_settings, fixed_keys)
        found = {rival.words: rival}
        for keys in filter(fixed_keys.isdisjoint, choices):
            run = rival.run.changed(keys)
            config = self._plan.inputs.config(run.overrides)
            if all(config != other.config for other in found.values()):
                found[_words(keys)] = Entrant(run, config, rival.controller, _words(keys))
        return found


def _words(overrides: Tree) -> str:
    return " ".join(labels_text(overrides, [key]) for key in overrides if key != "controller")

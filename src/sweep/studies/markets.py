"""The same plant on its first market alone, with each other market or reserve beside that, and with all."""

from collections.abc import Iterable, Iterator
from typing import ClassVar

from metrics.advice.terms import MPC
from metrics.markets.additions import ALL, IDLE, TRADED, additions_of
from sweep.config.grid import Grid
from sweep.errors import InputError
from sweep.planning.plan import Proposal
from sweep.planning.study import Bench, Study


class MarketStudy(Study):
    """It finds [what each market adds](markets.md#what-each-market-adds)."""

    key: ClassVar[str] = "markets"

    def labelled_keys(self) -> list[str]:
        return ["controller"]

    def axes(self, grid: Grid) -> list[str]:
        return [TRADED, "controller", *grid.axes]

    def rounds(self, bench: Bench) -> Iterator[Iterable[Proposal]]:
        for key in (key for key in bench.grid.keys if key != "week"):
            raise InputError(
                f"markets compares one setting of MPC, so give one value of {key}. Only week may be an axis."
            )
        yield [run for point in bench.points() for run in self._runs(bench, point)]
        view = bench.view()
        if additions := additions_of(view):
            for sentence in additions.sentences():
                bench.notes.conclude(view.named(sentence))

    def _runs(self, bench: Bench, point: Proposal) -> Iterator[Proposal]:
        config = bench.plan.inputs.config(point.overrides)
        plant = config.model_plant()
        if not (trading := plant.trading) or config.controller != MPC:
            raise InputError("markets needs controller=empc, and a grid connection with markets or reserves.")
        keys = {name: f"markets.{name}" for name in list(trading.markets)[1:]}
        keys |= {name: f"reserves.{name}" for name in trading.reserves}
        plants = ["plant", *["true_plant"] * bool(config.true_plant)]

        def only(kept: Iterable[str], label: str, controller: str = MPC) -> Proposal:
            left_out = (key for name, key in keys.items() if name not in kept)
            changes = {f"{each}.{plant.grid_name}.{key}": None for key in left_out for each in plants}
            return point.changed({**changes, "controller": controller}, **{TRADED: label})

        first = f"{next(iter(trading.markets), 'the tariff')} alone"
        yield only([], first)
        yield only([], first, IDLE)
        yield from (only([name], name) for name in keys)
        if len(keys) > 1:
            yield only(keys, ALL)

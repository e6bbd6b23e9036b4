"""The kinds of study. A module here or below is found without being listed."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from model.plugins import import_modules_below, subclasses
from sweep.config.compose import GRID_KEYS, Request, compose_request
from sweep.config.execution import ExecutionConfig
from sweep.config.run import RunConfig
from sweep.config.validation import validate
from sweep.config.words import GROUPS
from sweep.errors import InputError
from sweep.planning.plan import Proposal
from sweep.planning.study import Bench, Study

import_modules_below(__name__)


class GridStudy(Study):
    """The default study: every point of the axes, in one round."""

    def rounds(self, bench: Bench) -> Iterator[Iterable[Proposal]]:
        yield bench.points()


def study_kinds() -> dict[str, type[Study]]:
    """The kinds of study that config can choose, by their keys."""
    kinds: dict[str, type[Study]] = {}
    for kind in subclasses(Study):
        if vars(kind).get("key") and kinds.setdefault(kind.key, kind) is not kind:
            raise TypeError(f"{kinds[kind.key].__name__} and {kind.__name__} both have the key {kind.key}")
    for key in kinds.keys() & {*RunConfig.model_fields, *ExecutionConfig.model_fields, *GRID_KEYS, *GROUPS}:
        raise TypeError(f"{kinds[key].__name__} has the key {key}, which the config uses already")
    return dict(sorted(kinds.items()))


def read_request(words: Iterable[str], config_dir: Path | None = None, *, multirun: bool = False) -> Request:
    """The config that the words of a command line stand for."""
    return compose_request(list(words), study_kinds(), config_dir, multirun=multirun)


def chosen_study(request: Request) -> Study:
    """The study whose keys the config sets, or else the grid."""
    if len(request.studies) > 1:
        first, second, *_ = request.studies
        raise InputError(f"{first} and {second} are two kinds of study. Choose one, as with {second}=null.")
    for key, values in request.studies.items():
        return validate(study_kinds()[key], values, key)
    return GridStudy()

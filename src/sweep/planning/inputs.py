"""Each run's checked config and its data. Runs that read the same data share them."""

from collections.abc import Hashable
from dataclasses import asdict, dataclass

from model.errors import RunError
from model.world.data import RunData
from sweep.config.compose import Request
from sweep.config.run import RunConfig
from sweep.config.tree import Tree
from sweep.data.inputs import Reader
from sweep.data.spec import DEFAULT_ZONE
from sweep.errors import InputError
from sweep.planning.notes import Notes
from sweep.runs import identity
from sweep.runs.jobs import ReferenceJob
from sweep.runs.loading import Span, load, located, resolved, span_or_year
from sweep.runs.sharing import what_decides_the_data

MOST_LOADED = 256


@dataclass
class Loaded:
    data: RunData
    origins_id: int
    """Its place in `Notes.origins`."""
    digest: str
    judged_digest: str
    """Of the series on which the run's reference or yardstick is solved."""
    anchor_digest: str | None
    """Of the forecasts on which its anchor is solved, if it starts on one."""


class RunInputs:
    def __init__(self, request: Request, notes: Notes) -> None:
        self._request = request
        self._notes = notes
        self._reader = Reader()
        self._loaded: dict[Hashable, Loaded] = {}

    def config(self, overrides: Tree) -> RunConfig:
        with self._request.code.blamed():
            tree, remark = resolved(self._reader, self._request, overrides)
            if remark:
                self._notes.remark(remark)
            config = located(self._reader, RunConfig, tree)
            if config.timezone != tree.get("timezone", DEFAULT_ZONE):
                self._notes.remark(f"The site keeps the time of {config.timezone}, as its files show.")
            return config

    def checked(self, overrides: Tree) -> tuple[RunConfig, Loaded]:
        """A run's config and data. An error says which run it is about."""
        try:
            config = self.config(overrides)
            with self._request.code.blamed():
                return config, self.loaded(config)
        except (InputError, RunError) as error:
            where = ", ".join(f"{key}={value}" for key, value in overrides.items())
            raise InputError(f"{error}\n(in the run with {where})" if where else str(error)) from None

    def span(self, config: RunConfig) -> Span:
        """The days that the data leave for such runs."""
        return span_or_year(self._reader, config)

    def loaded(self, config: RunConfig) -> Loaded:
        key = what_decides_the_data(self._reader, config)
        if (loaded := self._loaded.get(key)) is None:
            if len(self._loaded) >= MOST_LOADED:
                oldest = next(iter(self._loaded))
                del self._loaded[oldest]
            loaded = self._loaded[key] = self._load(config)
        return loaded

    def _load(self, config: RunConfig) -> Loaded:
        data, origins = load(self._reader, config)
        origins_id = self._notes.add_origins({signal: asdict(origin) for signal, origin in origins.items()})
        judged_digest = identity.data_digest(ReferenceJob.of(config, data, is_anchor=False).signals)
        anchor_digest = None
        if not config.starts_at_rest:
            anchor_digest = identity.data_digest(ReferenceJob.of(config, data, is_anchor=True).signals)
        return Loaded(data, origins_id, identity.data_digest(data), judged_digest, anchor_digest)

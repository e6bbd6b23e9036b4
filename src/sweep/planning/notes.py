"""What the user should hear about a sweep's config and data, gathered from all of its runs."""

from typing import Any

from model.forecast.forecaster import Forecaster
from model.parameters import near_miss
from model.plant.coarse import Coarse
from model.plant.default_sizes import check_default_prices, check_default_sizes
from model.plugins import TARGET
from model.signals import SIGNAL_COLUMNS, Series
from sweep.common.text import one_of_each_kind
from sweep.config.run import CLASS_KEYS, RunConfig
from sweep.data.spec import BUILTIN
from sweep.errors import InputError
from sweep.planning.review.review import Data, Review

Origins = dict[str, dict[str, Any]]
"""For each signal, the fields of its `Origin`."""
# For each signal, the built-in series that a plant may read where the user means that one.
STAND_INS = {"load": "household_kw", "pv": "pv_yield", "irradiance": "pv_yield"}


class Notes:
    def __init__(self) -> None:
        self.origins: list[Origins] = []
        """Each distinct account of where the signals came from."""
        self.remarks: list[str] = []
        self.review = Review()
        self._doubts: list[str] = []
        self.conclusions: list[str] = []
        self.currency: str | None = None
        self._set_forecast_keys: set[str] = set()
        self._read_forecast_keys: set[str] = set()
        self._configured_signals: set[str] = set()
        self._supplied_signals: set[str] = set()
        self._keys_with_own_class: set[str] = set()

    def remark(self, sentence: str) -> None:
        """Says what was decided for the user."""
        if sentence not in self.remarks:
            self.remarks.append(sentence)

    def doubt(self, clause: str) -> None:
        """Warns of something that may make the results mislead. It has no capital and no full stop."""
        if clause not in self._doubts:
            self._doubts.append(clause)

    @property
    def doubts(self) -> list[str]:
        return [*self.review.clauses, *self._doubts]

    def conclude(self, sentence: str) -> None:
        """Says what a study has found. It ends the terminal's output, and heads the report."""
        self.conclusions.append(sentence)

    def add_origins(self, origins: Origins) -> int:
        """Notes where a run's series come from, and gives the place of that in `origins`."""
        if origins not in self.origins:
            self.origins.append(origins)
        return self.origins.index(origins)

    def add_run(self, config: RunConfig, data: Data, *, is_picked: bool) -> None:
        """Takes note of a run. It `is_picked` if a study chose its values from ranges."""
        self.review.add(config.model_plant(), data, is_picked=is_picked)
        if config.true_plant:
            self.review.add(config.judged_plant(), data, is_picked=is_picked)
        check_defaults(config, data.signals)
        if self.currency not in (None, config.currency):
            raise InputError(f"a sweep has one currency, and not both {self.currency} and {config.currency}.")
        self.currency = config.currency
        minutes = config.anchor.step_minutes
        if minutes and Coarse.at(config.model_plant(), minutes).plant.step_minutes != minutes:
            self.doubt(f"anchor.step_minutes={minutes} has no effect, since a unit does not allow that step")
        for name in config.data.configured:
            self._configured_signals.add(name)
            if config.data.own(name).file not in (None, BUILTIN) or config.data.own(name).column:
                self._supplied_signals.add(name)
        self._keys_with_own_class.update(config.own_classes)
        self._set_forecast_keys.update(config.forecast.model_dump(exclude={"kind"}, exclude_defaults=True))
        self._read_forecast_keys.update(config.forecast.forecaster.config_keys())

    def refuse_unused(self, given_keys: set[str]) -> None:
        """Refuses a class of the user's, or a series of theirs, that no run uses."""
        for key in set(CLASS_KEYS) - self._keys_with_own_class:
            for given in given_keys:
                if given.startswith(f"{key}."):
                    raise InputError(
                        f"no run would use {given}, since an axis sets {key}. Put your class on the axis, "
                        f"as in 'axes.{key}=[{{{TARGET}:my_file.MyClass}},...]'."
                    )
        for name in self._unread_signals:
            if name not in SIGNAL_COLUMNS:
                hint = near_miss(name, sorted(self._read_signals))
                raise InputError(f"data.{name}: the plant reads no such series. {hint}")
            stand_in = STAND_INS.get(name, "")
            is_built_in = any(origins.get(stand_in, {}).get("synthetic") for origins in self.origins)
            if name in self._supplied_signals and is_built_in:
                raise InputError(
                    f"data.{name}: the plant would not read your series, but the built-in {stand_in}. Name "
                    f"{SIGNAL_COLUMNS[name]} in the plant, or give yours as data.{stand_in}."
                )

    @property
    def assumptions(self) -> list[str]:
        """What the files left open, each once."""
        found = (
            f"{origin['source'].split(', days of')[0].split(' × ')[0]}: {text}"
            for origins in self.origins
            for origin in origins.values()
            for text in origin["assumptions"]
        )
        return list(dict.fromkeys(found))

    @property
    def warnings(self) -> list[str]:
        """Doubts about the plant, keys that have no effect, and repairs of the data."""
        idle_keys = sorted(self._set_forecast_keys - self._read_forecast_keys)
        idle = (f"forecast.{key} has no effect without forecast.kind={_readers(key)}" for key in idle_keys)
        unread = (
            f"data.{name} has no effect, since the plant does not read it" for name in self._unread_signals
        )
        repairs = one_of_each_kind(
            f"{signal}: {note}"
            for origins in self.origins
            for signal, origin in origins.items()
            for note in origin["notes"]
        )
        return list(dict.fromkeys([*self.doubts, *idle, *unread, *repairs]))

    @property
    def _read_signals(self) -> set[str]:
        return {signal for origins in self.origins for signal in origins}

    @property
    def _unread_signals(self) -> list[str]:
        return sorted(self._configured_signals - self._read_signals)


def _readers(forecast_key: str) -> str:
    kinds = Forecaster.shipped_kinds()
    return " or ".join(name for name, kind in kinds.items() if forecast_key in kind.config_keys())


def check_defaults(config: RunConfig, signals: Series) -> None:
    """Refuses default sizes and prices that were meant for another plant."""
    try:
        check_default_sizes(config.model_plant(), config.plant, signals)
        check_default_prices(config.plant, config.currency)
    except ValueError as error:
        raise InputError(f"{error}.") from None

"""The words of a command line, put so that Hydra's grammar takes them as they were meant."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from types import FunctionType
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Glob, Override, RangeSweep, Transformer
from hydra.errors import HydraException

from model.plugins import TARGET, Plugin
from sweep.config.spelling import in_ascii
from sweep.errors import InputError

GROUPS = ("grid", "plant", "data")
MOST_RUNS = 100_000
# Values of these keys are taken as typed, whatever Hydra's grammar would make of their commas or brackets.
TEXT_KEYS = re.compile(
    r"out|(?!axes\.).+\.(file|column|sheet|unit|timezone|time_format|where\..+)"
    r"|mlflow\.(uri|link|experiment)|ray\.address"
)
WORD = re.compile(r"(?P<sign>\+{0,2}|~)(?P<key>[\w.-]+)(?:=(?P<value>.*))?", re.DOTALL)


@dataclass(frozen=True)
class Word:
    key: str
    value: str
    removes: bool = False

    @property
    def override(self) -> str:
        if self.removes:
            return f"~{self.key}" + (f"={self.value}" if self.value else "")
        # The schema judges keys, so it does not matter whether one is in a file already.
        return f"++{self.key}={self._grammatical_value()}"

    def _grammatical_value(self) -> str:
        if TEXT_KEYS.fullmatch(self.key):
            # A path that exists as it was typed holds no reference.
            may_refer = (self.key == "out" or self.key.endswith(".file")) and not os.path.exists(self.value)  # noqa: PTH110
            return _quoted(self.value, may_refer)
        return self.value


def read_word(argument: str, *, multirun: bool) -> Word:
    """What one word of the command line sets.

    In a multirun, and below `axes`, a list of choices or a range is an axis.
    """
    match = WORD.fullmatch(argument)
    if not match or (match["value"] is None and match["sign"] != "~"):
        raise InputError(f"{argument!r} is not of the form key=value. See python -m sweep --help.")
    key = match["key"]
    value = match["value"] or ""
    if match["sign"] == "~" or not (multirun or key.startswith("axes.")):
        return Word(key, value, match["sign"] == "~")
    axis = f"axes.{key.removeprefix('axes.')}"
    parsed = parsed_value(value)
    if parsed and parsed.is_sweep_override():
        if parsed.is_interval_sweep():
            # As text, which is how a grid's file holds it too.
            return Word(axis, _emitted(value))
        return Word(axis, _emitted(_choices(parsed, argument)))
    if parsed is None and "interval(" in value:
        return Word(axis, _emitted(value))
    if parsed is None and "," in value and not value.startswith(("[", "{")):
        return Word(axis, _emitted(value.split(",")))
    return Word(key, value)


def _choices(parsed: Override, argument: str) -> list[Any]:
    sweep = parsed.value()
    if isinstance(sweep, Glob):
        raise InputError(f"{argument}: a sweep needs its values, as in 4,24 or range(4,12,4)")
    if isinstance(sweep, RangeSweep):
        if not sweep.step:
            raise InputError(f"{argument}: the step of a range cannot be 0")
        # Counted first, since the values may not fit into memory.
        if not (count := ((sweep.stop or 0) - (sweep.start or 0)) / sweep.step) <= MOST_RUNS:
            raise InputError(f"{argument} has {count:,.0f} values; a sweep may have {MOST_RUNS:,} runs.")
    return list(parsed.sweep_iterator(Transformer.encode))


def words_of(settings: Mapping[str, Any], prefix: str = "") -> list[str]:
    """The words that set the same keys. A path, a date or an array stands for its text or its list."""
    words = []
    for name, value in settings.items():
        key = f"{prefix}{name}"
        is_text = key.lstrip("+") in GROUPS or TEXT_KEYS.fullmatch(key)
        if isinstance(value, type | FunctionType) and not key.endswith(TARGET):
            value = {TARGET: value}
        if isinstance(value, Mapping) and value:
            words += words_of(value, f"{key}.")
        elif is_text and isinstance(value, str | os.PathLike):
            words.append(f"{key}={os.fspath(value)}")
        else:
            words.append(f"{key}={_emitted(value)}")
    return words


def parsed_value(value: str) -> Override | None:
    try:
        return OverridesParser.create().parse_override(f"key={in_ascii(value)}")
    except HydraException:
        return None


def _emitted(value: Any) -> str:
    if isinstance(value, Plugin):
        return _emitted(value.model_dump(exclude_unset=True) | {TARGET: type(value)})
    if isinstance(value, type | FunctionType):
        return _emitted(_importable_name(value))
    if hasattr(value, "tolist"):
        return _emitted(value.tolist())
    if isinstance(value, Iterable) and not isinstance(value, str | Mapping):
        return f"[{','.join(map(_emitted, value))}]"
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{key}:{_emitted(each)}" for key, each in value.items()) + "}"
    if value is None or isinstance(value, int | float):
        return "null" if value is None else str(value)
    return _quoted(str(value), may_refer=True)


def _importable_name(kind: type | FunctionType) -> str:
    if kind.__module__ == "__main__" or kind.__qualname__ != kind.__name__:
        raise InputError(
            f"{kind.__name__} must stand at the top level of a file, so that workers can import it. "
            "In a notebook, begin its cell with %%writefile my_file.py."
        )
    return f"{kind.__module__}.{kind.__name__}"


def _quoted(value: str, may_refer: bool) -> str:
    if value == "null" or re.fullmatch(r"""'.*'|".*\"""", value):
        return value
    text = value if may_refer else value.replace("${", "\\${")
    # Backslashes are special only before a quote.
    return "'" + re.sub(r"(\\*)('|$)", lambda match: 2 * match[1] + ("\\'" if match[2] else ""), text) + "'"

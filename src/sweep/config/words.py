"""The words of a command line and the text of a YAML file, put so that Hydra takes them as meant."""

import json
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from types import FunctionType
from typing import Any

import yaml
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Glob, Override, RangeSweep, Transformer
from hydra.errors import HydraException

from model.plugins import TARGET, Plugin
from sweep.errors import InputError

GROUPS = ("grid", "plant", "data")
MOST_RUNS = 100_000
# Values of these keys are taken as typed, whatever Hydra's grammar would make of their commas or brackets.
TEXT_KEYS = re.compile(
    r"out|(?!axes\.).+\.(file|column|sheet|unit|timezone|time_format|where\..+)"
    r"|mlflow\.(uri|link|experiment)|ray\.address"
)
WORD = re.compile(r"(?P<sign>\+{0,2}|~)(?P<key>[\w.-]+)(?:=(?P<value>.*))?", re.DOTALL)
# YAML takes 010 for 8, and 16:00 for 960. As text, they reach the key that knows what they mean.
OTHER_BASE = re.compile(r"[-+]?0\d+|\d+(:\d\d)+(\.\d*)?")
# A text without any of these needs no second look.
SUSPECT = re.compile(r"(?<![\d.-])0\d|-0\d+\b(?!-)|\d:\d|\\")
# Hydra's grammar has no letters beyond ASCII, so they pass through it under such names.
ALIAS = re.compile(r"_unicode([0-9a-f]{6})_")


@dataclass(frozen=True)
class Word:
    key: str
    value: str
    removes: bool = False

    @property
    def override(self) -> str:
        if self.removes:
            return f"~{self.key}" + (f"={self.value}" if self.value else "")
        value = self.value
        if TEXT_KEYS.fullmatch(self.key):
            # A path that exists as it was typed holds no reference.
            may_refer = (self.key == "out" or self.key.endswith(".file")) and not os.path.exists(value)  # noqa: PTH110
            value = _quoted(value, may_refer)
        # The schema judges keys, so it does not matter whether one is in a file already.
        return f"++{self.key}={value}"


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
    if parsed.is_interval_sweep() if parsed else "interval(" in value:
        # As text, which is how a grid's file holds it too.
        return Word(axis, _emitted(value))
    if parsed and parsed.is_sweep_override():
        return Word(axis, _emitted(_choices(parsed, argument)))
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


def as_meant(text: str) -> str:
    """YAML with quotes around numbers in other bases, and with its escaped letters written out."""
    try:
        tokens = list(yaml.scan(text)) if SUSPECT.search(text) else []
    except yaml.YAMLError:
        return text
    for token in reversed([token for token in tokens if isinstance(token, yaml.ScalarToken)]):
        is_escaped = token.style == '"' and not token.value.isascii() and token.value.isprintable()
        if is_escaped or (token.plain and OTHER_BASE.fullmatch(token.value)):
            quoted = json.dumps(token.value, ensure_ascii=False)
            text = text[: token.start_mark.index] + quoted + text[token.end_mark.index :]
    return text


def check_braces(text: str) -> None:
    """Refuses a key without a value between braces. `{heat: 3,5}` would otherwise be 3, and a key 5."""
    opened: list[type] = []
    for before, token in pairwise(yaml.scan(text)):
        if isinstance(before, yaml.FlowMappingStartToken | yaml.FlowSequenceStartToken):
            opened.append(type(before))
        elif isinstance(before, yaml.FlowMappingEndToken | yaml.FlowSequenceEndToken):
            del opened[-1:]
        begins_entry = isinstance(before, yaml.FlowMappingStartToken | yaml.FlowEntryToken)
        is_in_braces = opened[-1:] == [yaml.FlowMappingStartToken]
        if begins_entry and is_in_braces and isinstance(token, yaml.ScalarToken):
            fix = "Write `key: value`, with a space after the colon"
            if token.value[:1].isdecimal():
                fix = "Write numbers without commas, like 0.9 and 1500"
            raise ValueError(f"in line {token.start_mark.line + 1}, {token.value!r} stands alone. {fix}.")


def in_ascii(text: str) -> str:
    return re.sub(r"[^\x00-\x7f]", lambda letter: f"_unicode{ord(letter[0]):06x}_", text)


def from_ascii(node: Any) -> Any:
    """Undoes `in_ascii` in a text, or in all keys and values of a tree."""
    if isinstance(node, dict):
        return {from_ascii(key): from_ascii(value) for key, value in node.items()}
    if isinstance(node, list):
        return [from_ascii(value) for value in node]
    return ALIAS.sub(lambda alias: chr(int(alias[1], 16)), node) if isinstance(node, str) else node

"""What people write and YAML or Hydra would misread: 09, 16:00, 0,9 and Küche."""

import json
import re
from itertools import pairwise
from typing import Any

import yaml

# YAML takes 010 for 8, and 16:00 for 960. As text, they reach the key that knows what they mean.
OTHER_BASE = re.compile(r"[-+]?0\d+|\d+(:\d\d)+(\.\d*)?")
# A text without any of these needs no second look.
SUSPECT = re.compile(r"(?<![\d.-])0\d|-0\d+\b(?!-)|\d:\d|\\")
# Hydra's grammar has no letters beyond ASCII, so they pass through it under such names.
ALIAS = re.compile(r"_unicode([0-9a-f]{6})_")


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

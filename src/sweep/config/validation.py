"""Checks a tree against a schema, and words each fault for the user."""

import re
from contextlib import suppress
from typing import Any, TypeVar

from pydantic import ValidationError

from model.parameters import Settings
from sweep.errors import InputError

SettingsT = TypeVar("SettingsT", bound=Settings)
MOST_ERRORS_SHOWN = 5


def validate(schema: type[SettingsT], tree: dict[str, Any], *prefix: str) -> SettingsT:
    try:
        return schema.model_validate(tree)
    except ValidationError as error:
        raise InputError(faults_text(error, *prefix)) from None


def faults_text(error: ValidationError, *prefix: str) -> str:
    lines = []
    for fault in error.errors()[:MOST_ERRORS_SHOWN]:
        key = ".".join(map(str, (*prefix, *fault["loc"])))
        if fault["type"] == "value_error":
            message = fault["msg"].removeprefix("Value error, ")
        elif fault["type"] == "missing":
            message = f"a value is needed, since it has no default. Add it to the file, or set {key}=VALUE"
        elif fault["type"] in ("model_type", "dict_type"):
            message = f"this is a group of keys, so set {key}.<key> and not {fault['input']!r}"
        else:
            message = f"{fault['msg'].replace('Input should', 'must')}, not {fault['input']!r}"
        message += _likely_fix(message)
        lines.append(f"{key}: {message}" if key else message)
    return "\n".join(lines)


def _likely_fix(message: str) -> str:
    share = re.search(r"less than (?:or equal to )?1(?:\.\d+)?, not ([\d.]+)$|not '([\d.]+) ?%'$", message)
    with suppress(ValueError):
        if share and 2 <= (per_cent := float(share[1] or share[2])) <= 111:
            return f". For {per_cent:g} %, write {per_cent / 100:g}"
    if re.search(r"valid number.*not '[-+]?\d", message):
        return ". Write the number alone, like 0.9 or 1500, in the unit that ends the key's name"
    return ""

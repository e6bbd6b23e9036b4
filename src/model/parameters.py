"""The base of everything that is configured."""

import difflib
import re
from collections.abc import Iterable
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import InitErrorDetails

Share = Annotated[float, Field(ge=0, le=1)]
Efficiency = Annotated[float, Field(gt=0, le=1)]


def near_miss(word: str, choices: Iterable[str], nearest: int = 0) -> str:
    """A sentence that suggests the closest choice, or lists them. With `nearest`, it names so many."""
    by_lower = {choice.lower(): choice for choice in choices}
    if nearest:
        close = difflib.get_close_matches(word.lower(), by_lower, n=nearest, cutoff=0)
        return f"The nearest are {', '.join(by_lower[choice] for choice in close) or 'none'}."
    close = difflib.get_close_matches(word.lower(), by_lower, n=1)
    close = close or [choice for choice in by_lower if choice.startswith(word.lower())][:1]
    return f"Did you mean {by_lower[close[0]]}?" if close else f"Choose from: {', '.join(by_lower.values())}."


def written_hours(value: Any) -> Any:
    """The hours in a text such as 09 or 16:30. Any other value stays as it is."""
    clock = isinstance(value, str) and re.fullmatch(r"(\d+)(?::([0-5]\d)(?::00)?)?", value.strip())
    return int(clock[1]) + int(clock[2] or 0) / 60 if clock else value


class Settings(BaseModel):
    """The base of all settings: frozen, finite, and closed to unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, validate_default=True)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, values: Any) -> Any:
        fields = cls.__pydantic_fields__
        if not isinstance(values, dict):
            return values
        for key, value in values.items():
            if key not in fields:
                if not cls.is_open_to(str(key), value):
                    raise ValueError(f"unknown key {key}. {near_miss(str(key), fields)}")
            elif isinstance(value, bool) and fields[key].annotation not in (bool, bool | None):
                # YAML reads `on` and `no` as booleans, which pydantic would take for 1 and 0.
                cause = {"error": ValueError("true or false is not a value for this key")}
                fault = InitErrorDetails(type="value_error", loc=(key,), input=value, ctx=cause)
                raise ValidationError.from_exception_data(cls.__name__, [fault])
            elif isinstance(value, str) and key.endswith("_h") and not key.endswith("_per_h"):
                values = values | {key: written_hours(value)}
        return values

    @classmethod
    def is_open_to(cls, key: str, value: Any) -> bool:
        """Whether it takes a key that it does not declare."""
        return False

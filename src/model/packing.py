"""A state with arrays in it, in a form that JSON holds to the last digit."""

import base64
import reprlib
import zlib
from typing import Any

import numpy as np

from model.errors import RunError

ARRAY = "packed array"


def packed(state: Any) -> Any:
    """A copy of the state, with each array as a text. What JSON would change or lose is refused."""
    if isinstance(state, np.generic):
        state = state.item()
    if isinstance(state, np.ndarray) and state.dtype.kind in "biuf":
        text = base64.b64encode(zlib.compress(state.tobytes(), 1)).decode()
        return {ARRAY: text, "type": state.dtype.str, "shape": list(state.shape)}
    if type(state) is dict and all(isinstance(key, str) for key in state):
        return {key: packed(value) for key, value in state.items()}
    if type(state) is list:
        return [packed(value) for value in state]
    if state is None or isinstance(state, str | int | float):
        return state
    raise RunError(
        "a controller's memory holds only numbers, text, arrays, lists, and dicts whose keys are text, "
        f"and not {reprlib.repr(state)}"
    )


def unpacked(state: Any) -> Any:
    if isinstance(state, dict) and ARRAY in state:
        content = zlib.decompress(base64.b64decode(state[ARRAY]))
        return np.frombuffer(content, state["type"]).reshape(state["shape"]).copy()
    if isinstance(state, dict):
        return {key: unpacked(value) for key, value in state.items()}
    return [unpacked(value) for value in state] if isinstance(state, list) else state

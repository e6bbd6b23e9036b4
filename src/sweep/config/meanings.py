"""What each config key means, from the docstring below its field."""

import ast
import inspect
from functools import cache
from itertools import pairwise

from model.parameters import Settings


def field_meaning(schema: type[Settings], name: str) -> str | None:
    if description := schema.model_fields[name].description:
        return description
    bases = (base for base in schema.__mro__ if name in inspect.get_annotations(base))
    return next((_docstrings(base)[name] for base in bases if name in _docstrings(base)), None)


def key_meaning(schema: type[Settings], dotted_key: str) -> str | None:
    name, _, rest = dotted_key.partition(".")
    if name not in schema.model_fields:
        return None
    if not rest:
        return field_meaning(schema, name)
    default = schema.model_fields[name].get_default(call_default_factory=True)
    return key_meaning(type(default), rest) if isinstance(default, Settings) else None


@cache
def _docstrings(schema: type[Settings]) -> dict[str, str]:
    """The text below each field that the class itself declares. pydantic would read it at every import."""
    (definition,) = ast.parse(inspect.getsource(schema)).body
    assert isinstance(definition, ast.ClassDef)
    return {
        ast.unparse(field.target): inspect.cleandoc(ast.literal_eval(below.value))
        for field, below in pairwise(definition.body)
        if isinstance(field, ast.AnnAssign) and isinstance(below, ast.Expr)
    }

"""The packages that only some features need."""

from importlib.util import find_spec

from sweep.errors import InputError


def require_extra(extra: str, package: str, feature: str) -> None:
    if find_spec(package) is None:
        raise InputError(
            f"{feature} needs the extra {extra}. Install sweep with it, as in pip install '.[{extra}]'."
        )

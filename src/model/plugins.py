"""Classes that config can choose: how they are found and named, and what they need."""

import importlib
import inspect
import pkgutil
import sys
from collections.abc import Mapping
from functools import cache
from typing import Any, ClassVar, Self

from pydantic import Field, SerializerFunctionWrapHandler, ValidationError, model_serializer

from model.parameters import Settings, near_miss

TARGET = "_target_"


def import_modules_below(package: str) -> None:
    """Imports all modules of a package, so that the classes in them are known."""
    for module in pkgutil.walk_packages(sys.modules[package].__path__, f"{package}."):
        importlib.import_module(module.name)


def subclasses(base: type) -> set[type[Any]]:
    """All classes that derive from `base`, directly or not."""
    children: list[type] = base.__subclasses__()
    return {kind for child in children for kind in (child, *subclasses(child))}


class Plugin(Settings):
    """A class that config can name, by `_target_` as in Hydra. Its fields are its parameters."""

    def __hash__(self) -> int:
        # A parameter may be a list.
        return hash(type(self))

    @model_serializer(mode="wrap")
    def _with_target(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        kind = type(self)
        if kind.__module__.startswith("model.units."):
            return dict(dump(self))
        return {TARGET: f"{kind.__module__}.{kind.__qualname__}"} | dict(dump(self))

    @classmethod
    def named(cls, target: Any) -> type[Self]:
        """The subclass that a `_target_` names. Nothing else is ever called."""
        module_name, _, name = str(target).rpartition(".")
        if not all(part.isidentifier() for part in (*module_name.split("."), name)):
            raise ValueError(f"{TARGET}={target} must name a module and its class, such as my_file.MyClass")
        try:
            module = importlib.import_module(module_name)
        except ModuleNotFoundError as error:
            if not f"{module_name}.".startswith(f"{error.name}."):
                raise
            path = module_name.replace(".", "/")
            raise ValueError(f"{TARGET}={target}: there is no file {path}.py, and no such package") from None
        found = getattr(module, name, None)
        if found is None:
            classes = [key for key, value in vars(module).items() if isinstance(value, type)]
            raise ValueError(f"{TARGET}={target}: {module_name} has no {name}. {near_miss(name, classes)}")
        if not (isinstance(found, type) and issubclass(found, cls)):
            raise ValueError(f"{TARGET}={target} must be a class that derives from {cls.__name__}")
        if inspect.isabstract(found):
            raise ValueError(f"{TARGET}={target} lacks the method {min(found.__abstractmethods__)}")
        return found


def parameters_of(config: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in config.items() if key != TARGET}


class NamedKind(Plugin):
    """A controller or a forecaster. One that stands in this package is also chosen by its `config_name`."""

    config_name: ClassVar[str] = ""
    list_rank: ClassVar[int] = 100
    """Its place wherever the shipped kinds are listed."""

    @classmethod
    @cache
    def shipped_kinds(cls) -> dict[str, type[Self]]:
        """The shipped subclasses, by name."""
        kinds: dict[str, type[Self]] = {}
        for kind in sorted(subclasses(cls), key=lambda each: (each.list_rank, each.config_name)):
            name = vars(kind).get("config_name")
            if name and kind.__module__.startswith("model.") and kinds.setdefault(name, kind) is not kind:
                raise TypeError(f"{kinds[name].__name__} and {kind.__name__} are both named {name}")
        return kinds

    @classmethod
    def checked_choice(cls, value: Any) -> Any:
        """The value of a key that takes the name of a shipped kind, or a class of the user's."""
        names = cls.shipped_kinds()
        if isinstance(value, cls) or (isinstance(value, str) and value in names):
            return value
        if isinstance(value, Mapping) and TARGET in value:
            return cls.named(value[TARGET]).model_validate(parameters_of(value))
        if isinstance(value, Mapping) and value:
            raise ValueError(
                f"{next(iter(value))} can be set only for a class that is chosen by its path, as in "
                f"{{{TARGET}: my_file.MyClass}}, and not by a name"
            )
        choices = f"{', '.join(map(repr, names))} or a class of yours, as {{{TARGET}: my_file.MyClass}}"
        raise ValueError(f"must be {choices}, not {value!r}")


class Needs(Settings):
    """What a controller or a forecaster has to be given. A sweep reads and solves what that takes."""

    lookahead_h: float = Field(0, ge=0, le=366 * 24)
    """A controller's forecast reaches at least this far, also if N steps are fewer."""
    history_days: int = Field(0, ge=0, le=364)
    """The days of measurements before the run that it cannot do without."""
    anchor: bool = False
    """A controller is given the anchor's states and shadow prices."""
    past_errors: bool = False
    """A controller is given the errors of earlier forecasts."""


def declared_needs(owner: Any, settings: Settings) -> Needs:
    """What a controller or a forecaster declares. Raises ValueError, with its name, if that is faulty."""
    method = f"{type(owner).__name__}.declare_needs"
    try:
        declared = owner.declare_needs(settings)
    except ValidationError as error:
        fault = error.errors()[0]
        cause = ": ".join([*map(str, fault["loc"]), fault["msg"].removeprefix("Value error, ")])
        raise ValueError(f"{method} gives faulty Needs: {cause}") from None
    except TypeError:
        if len(inspect.signature(owner.declare_needs).parameters) != 1:
            raise ValueError(f"{method} must take the arguments (self, settings)") from None
        raise
    if not isinstance(declared, Needs):
        raise ValueError(f"{method} must return Needs, not {declared!r}")
    return declared

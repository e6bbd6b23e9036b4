"""What a user's own classes derive from, and how config names them."""

import importlib
import inspect
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from numpy.typing import ArrayLike
from pydantic import SerializerFunctionWrapHandler, model_serializer

from model.parameters import Settings, near_miss
from model.signals import Array, Series

if TYPE_CHECKING:
    from model.plant.assembly import Plant

TARGET = "_target_"


class Plugin(Settings):
    """Its fields are its parameters. `_target_` names a subclass, as in Hydra."""

    def __hash__(self) -> int:
        # A parameter may be a list.
        return hash(type(self))

    @model_serializer(mode="wrap")
    def _with_target(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        kind = type(self)
        is_shipped = kind.__module__.startswith("model.")
        return ({} if is_shipped else {TARGET: f"{kind.__module__}.{kind.__qualname__}"}) | dict(dump(self))

    @classmethod
    def named(cls, target: Any) -> type[Self]:
        """Nothing is called that is not such a subclass."""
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


def name_or_plugin(value: Any, names: tuple[str, ...], base: type[Plugin]) -> Any:
    """For a key that takes the name of a shipped kind, or a class of the user's."""
    if isinstance(value, base) or (isinstance(value, str) and value in names):
        return value
    if isinstance(value, Mapping) and TARGET in value:
        return base.named(value[TARGET]).model_validate(parameters_of(value))
    choices = f"{', '.join(map(repr, names))} or a class of yours, as {{{TARGET}: my_file.MyClass}}"
    raise ValueError(f"must be {choices}, not {value!r}")


@dataclass(frozen=True)
class Situation:
    """All that a controller knows at one step."""

    step: int
    """Counted from the start of the run."""
    plant: "Plant"
    state: dict[str, float]
    """As measured, by the trajectory's names."""
    forecast: Series
    """Each series over the next N steps, from this one on."""
    memory: dict[str, Any]
    """Whatever JSON can hold. It lasts for the run, and through its checkpoints."""


class Controller(Plugin):
    @abstractmethod
    def decide(self, now: Situation) -> Mapping[str, float]:
        """Inputs by the trajectory's names. A unit that gets none follows the rule, and a store idles."""


@dataclass(frozen=True)
class Known:
    """All that a forecaster knows at one step."""

    past: Series
    """Each series, up to the last step that is measured."""
    steps: int
    """How many are to be forecast after that."""
    step_h: float
    hour: Array
    """The local time of day of each of those."""
    day_ahead: Array
    """The day-ahead prices for as many of those as are published."""


class Forecaster(Plugin):
    @abstractmethod
    def predict(self, known: Known) -> Mapping[str, ArrayLike]:
        """A value for each step, by series. Those that are left out are forecast as by `history`."""

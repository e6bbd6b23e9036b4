"""The series that a plant asks the data for."""

from collections.abc import Callable
from dataclasses import dataclass

from model import Plant
from model.signals import QUANTITY_OF_SIGNAL, SIGNAL_COLUMNS, signal_name
from sweep.errors import InputError


@dataclass(frozen=True)
class Signal:
    name: str
    """What stands after `data.` in the config."""
    quantity: str
    asked_by: str = ""
    """The key of the plant that names it."""
    is_scaled: bool = False
    """The plant multiplies it by a factor, so its size says nothing."""
    option: str = ""
    """Where its options stand, if not below `data`."""

    def __str__(self) -> str:
        return self.name

    @property
    def key(self) -> str:
        return self.option or f"data.{self.name}"

    @property
    def column(self) -> str:
        return SIGNAL_COLUMNS.get(self.name, self.name)

    @property
    def is_sunlit(self) -> bool:
        return self.name in ("irradiance", "pv", "pv_yield")

    @property
    def is_standard(self) -> bool:
        return self.name in SIGNAL_COLUMNS


def signal_for(column: str) -> Signal:
    name = signal_name(column)
    return Signal(name, QUANTITY_OF_SIGNAL.get(name, "number"))


def signals_of(plant: Plant, is_given: Callable[[Signal], bool]) -> list[Signal]:
    """The signals that a plant reads.

    `is_given` says whether the data have a series that the plant can do without.
    """
    named: dict[str, Signal] = {}
    for unit_name, unit in plant.units.items():
        for key, use in unit.named_series().items():
            signal = Signal(signal_name(use.series), use.quantity, f"plant.{unit_name}.{key}", use.scale != 1)
            first = named.setdefault(use.series, signal)
            if first.quantity != signal.quantity and not (first.is_scaled or signal.is_scaled):
                raise InputError(
                    f"{use.series} is a {first.quantity} in {first.asked_by} and a {signal.quantity} in "
                    f"{signal.asked_by}. Name another series in one of them."
                )
            if first.is_scaled and not signal.is_scaled:
                named[use.series] = signal
    columns = plant.signals_read(lambda column: is_given(signal_for(column)))
    return [named.get(column) or signal_for(column) for column in columns]

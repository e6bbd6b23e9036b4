"""The positions that a world holds, and the gates at which it stops taking them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from model.errors import RunError
from model.forecast.knowledge import check_numbers
from model.messages import SeriesPart, time_s
from model.parameters import near_miss
from model.plant.assembly import Plant
from model.signals import Array, Series


class Positions:
    def __init__(self, plant: Plant, calendar: Series, start_s: int, steps: int) -> None:
        """It ignores whatever lies beyond the run's `steps`."""
        self._plant = plant
        self._products = plant.trading.products if plant.trading else {}
        self._calendar = calendar
        self._start_s = start_s
        self._kw = {name: np.zeros(steps) for name in self._products}

    def at(self, step: int) -> dict[str, float]:
        """As the inputs of the grid connection."""
        return {f"{self._plant.grid_name}_{name}_kw": float(kw[step]) for name, kw in self._kw.items()}

    def state(self, step: int) -> dict[str, list[float]]:
        return {name: np.trim_zeros(kw[step:], "b").tolist() for name, kw in self._kw.items()}

    def restore(self, step: int, state: Mapping[str, list[float]]) -> None:
        for name, kw in self._kw.items():
            values = state.get(name, [])
            kw[:] = 0
            kw[step : step + len(values)] = values

    def take(self, parts: Any, step: int) -> None:
        """Takes the positions of the command at `step`. If one is faulty, it takes none."""
        keys = SeriesPart.__required_keys__
        if type(parts) is not list or not all(type(x) is dict and x.keys() == keys for x in parts):
            raise RunError("a command's positions are a list of dicts with series, start and values")
        for name, first, values in [self._checked(part, step) for part in parts]:
            self._kw[name][first : first + len(values)] = values

    def _checked(self, part: SeriesPart, step: int) -> tuple[str, int, Array]:
        name = str(part["series"])
        if name not in self._products:
            hint = near_miss(name, self._products) if self._products else "It has none."
            raise RunError(f"positions: the plant has no market or reserve {name}. {hint}")
        assert self._plant.trading
        product = self._products[name]
        if not isinstance(part["values"], list):
            raise RunError(f"the values of {name} must be a list, with one for each step")
        check_numbers(part["values"], name)
        first, rest_s = divmod(time_s(str(part["start"])) - self._start_s, 60 * self._plant.step_minutes)
        values = np.array(part["values"][: max(len(self._kw[name]) - first, 0)], float)
        if not len(values):
            return name, 0, values
        where = f"positions: {name} from {part['start']}"
        # The first command also fixes what had its gate before the run.
        if first < step or (step and first - self._calendar[product.gate.name][first] < step):
            raise RunError(f"{where} comes after its gate")
        end = first + len(values)
        begins = self._calendar[product.begins.name][first : min(end + 1, len(self._kw[name]))] > 0
        is_whole = (begins[0] or not first) and begins[len(values) :].all()
        if rest_s or not is_whole or np.diff(values)[~begins[1 : len(values)]].any():
            raise RunError(
                f"{where} must be constant over whole products of {product.product_minutes} minutes"
            )
        most_kw = self._plant.trading.span_kw
        least_kw = -most_kw if name in self._plant.trading.markets else 0
        if values.min() < least_kw or values.max() > most_kw:
            raise RunError(f"{where} must lie between {least_kw:g} and {most_kw:g} kW")
        return name, first, values

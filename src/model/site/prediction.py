"""How far a model is off when it predicts a site's states for a day, given the flows that the site had."""

import numpy as np
from numpy.typing import NDArray

from model.plant.assembly import Plant
from model.signals import Series

# A prediction begins this often.
EVERY_H = 3


def starts_within(plant: Plant, measured: Series, first: int, end: int) -> NDArray[np.int64]:
    """The steps at which all these states are measured, and from which a day lies before `end`."""
    steps = np.arange(first, end - plant.day_steps + 1)
    steps = steps[np.all([np.isfinite(values[steps]) for values in measured.values()], axis=0)]
    _, places = np.unique(steps // (EVERY_H * plant.day_steps // 24), return_index=True)
    return steps[places]


def prediction_errors(
    plant: Plant, signals: Series, ran: Series, measured: Series, starts: NDArray[np.int64]
) -> Series:
    """For each measured state, the prediction less the measurement: by steps ahead, and by start.

    `ran` has the inputs and states of each step. `measured` has one step more, and NaN where it has a gap.
    """
    columns = {name: ran.get(name, np.zeros(len(ran["bill_eur"]))) for name in (*plant.inputs, *plant.states)}
    columns |= plant.series(signals)
    states = {name: columns[name][starts] for name in plant.continuous}
    errors: dict[str, list[NDArray[np.float64]]] = {name: [] for name in measured}
    for ahead in range(plant.day_steps):
        steps = starts + ahead
        values = {name: column[steps] for name, column in columns.items()} | states
        values |= {key: columns[name][np.maximum(steps - age, 0)] for key, (name, age) in plant.past.items()}
        states = plant.dynamics.advance(values, None)
        for name, rows in errors.items():
            rows.append(states[name] - measured[name][steps + 1])
    return {name: np.array(rows) for name, rows in errors.items()}

"""Where a run starts: on its anchor or at rest, but for the states that the user gives."""

from collections.abc import Mapping

import numpy as np

from model.parameters import near_miss
from model.plant.assembly import Plant
from model.signals import Series, window
from model.units.base import State, clip


def _of_present_units(plant: Plant, given: Mapping[str, float]) -> dict[str, float]:
    absent = tuple(f"{name}_" for name in plant.sizeless)
    return {
        name: value for name, value in given.items() if name in plant.states or not name.startswith(absent)
    }


def check_start(plant: Plant, given: Mapping[str, float]) -> None:
    for name, value in _of_present_units(plant, given).items():
        if name not in plant.states:
            hint = near_miss(name, plant.states) if plant.states else "It has none."
            raise ValueError(f"start: the plant has no state {name}. {hint}")
        lower, upper = plant.states[name].reach
        if not lower <= value <= upper:
            raise ValueError(f"start.{name} must lie between {lower:g} and {upper:g}, not at {value:g}")
    for unit, commitment in plant.commitments.items():
        on = given.get(f"{unit}_on")
        load_kw = given.get(load := f"{unit}_{commitment.load_state}")
        if on not in (None, 0, 1):
            raise ValueError(f"start.{unit}_on must be 0 or 1, not {on:g}")
        if load_kw is not None and (
            load_kw > 0 if on == 0 else load_kw < commitment.min_kw and (on or load_kw)
        ):
            raise ValueError(f"start.{load} must be 0 while off, and at least {commitment.min_kw:g} while on")


def at_rest(plant: Plant, signals: Series | None = None) -> dict[str, float]:
    """Stores half full, networks mid-band, and all else off. Changing limits are those of the first step."""
    limits = plant.series(window(signals, 0, 1)) if signals and plant.limited else {}

    def value(name: str, state: State) -> float:
        if state.resting is not None:
            return state.resting
        if name in plant.limited and limits:
            return float(np.mean(plant.band(name, limits)))
        return (state.lower + state.upper) / 2 if state.stores_energy else clip(0, state.lower, state.upper)

    return dict.fromkeys(plant.carried, 0.0) | {
        name: value(name, state) for name, state in plant.states.items()
    }


def resting(plant: Plant, signals: Series | None = None) -> dict[str, float]:
    """The values of a step that begins at rest, with every input at zero."""
    return at_rest(plant, signals) | dict.fromkeys(plant.inputs, 0.0)


def cooled_states(plant: Plant, signals: Series) -> list[str]:
    """The temperatures that are worth more the lower they are, on these signals."""
    rest = resting(plant, signals) | plant.series(signals) if plant.holders else {}
    return [plant.held_state(carrier) for carrier in plant.holders if plant.is_cooled(carrier, rest)]


def energy_spans(plant: Plant, series: Series) -> dict[str, float]:
    """For each state that stores energy, its way from empty to full under these of the plant's series."""
    values = resting(plant) | series
    cooled = [plant.held_state(carrier) for carrier in plant.holders if plant.is_cooled(carrier, values)]
    return {
        name: float(np.ptp(np.hstack(plant.band(name, series)))) * (-1 if name in cooled else 1)
        for name, state in plant.states.items()
        if state.stores_energy
    }


def starting_values(
    plant: Plant, anchored: Mapping[str, float], given: Mapping[str, float]
) -> dict[str, float]:
    check_start(plant, given)
    given = _of_present_units(plant, given)
    initial = {name: state.initial for name, state in plant.states.items() if state.initial is not None}
    values = {**anchored, **initial, **given}
    for unit, commitment in plant.commitments.items():
        on = f"{unit}_on"
        load = f"{unit}_{commitment.load_state}"
        if on not in given and load not in given:
            continue
        values[on] = given.get(on, float(given.get(load, 0) > 0))
        if commitment.load_state:
            values[load] = values[on] * max(values[load], commitment.min_kw)
        # It has been like this for longer than its minimum times.
        settled = {f"{unit}_command": values[on], f"{unit}_start": 0.0}
        values |= {key: settled[name] for key, (name, _) in plant.past.items() if name in settled}
    return values

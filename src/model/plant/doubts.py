"""Warnings for a plant that is valid, but that has kept a default that does not suit it."""

from collections.abc import Iterator, Mapping
from statistics import median

from model.conventions import BASE_STEP_H
from model.plant.assembly import Plant
from model.settings import Regularisation
from model.signals import Series
from model.units import Unit
from model.units.varying import extremes

# The size of the plant that the units' defaults are made for.
DEFAULT_MEANS_KW = {"heat_kw": 2_200, "load_kw": 4_000}
DEFAULT_RATING_KW = 2_000
# A plant is of another size than that beyond this factor, either way.
OTHER_SIZE = 20
# A usual gain from shifting energy, and the hours for which a unit that is no store does so in a day.
SPREAD_EUR_KWH = 0.1
SHIFTED_H = 4
TELLING_SHARE = 0.1


def doubts(plant: Plant, stated: Mapping[str, Unit], weights: Regularisation, signals: Series) -> list[str]:
    """`stated` holds the units as this user wrote them. An equal plant may have been written otherwise."""
    return [
        *_unsuited_defaults(stated, signals),
        *_input_terms(plant, weights),
        *_unseen_peaks(plant),
    ]


def _unseen_peaks(plant: Plant) -> Iterator[str]:
    for name, peak in plant.grid.peaks.items() if plant.grid else ():
        if (minutes := peak.interval_minutes) and minutes < plant.step_minutes:
            yield (
                f"plant.{plant.grid_name}.peaks.{name} meters over {minutes} minutes, which a longer "
                f"step hides. So its charge may be too low. Set step_minutes={minutes}"
            )


def _stated_ratios(unit: Unit) -> list[float]:
    """Its sizes that the user gave, each against its default."""
    if not unit.sized_defaults:
        rating_kw = getattr(unit, "power_kw", None) or getattr(unit, "discharge_kw", None)
        return [rating_kw / DEFAULT_RATING_KW] if isinstance(rating_kw, float) else []
    defaults = type(unit).model_fields
    stated = {key: getattr(unit, key) for key in unit.sized_defaults if key in unit.model_fields_set}
    sizes = {key: extremes(size, (0, 0))[1] for key, size in stated.items()}
    return [size / defaults[key].default for key, size in sizes.items() if size]


def _unsuited_defaults(units: Mapping[str, Unit], signals: Series) -> Iterator[str]:
    if not any(unit.sized_defaults for unit in units.values()):
        return
    ratios = {name: _stated_ratios(unit) for name, unit in units.items()}
    everywhere = [ratio for own in ratios.values() for ratio in own]
    everywhere += [
        abs(signals[n]).mean() / kw for n, kw in DEFAULT_MEANS_KW.items() if n in signals and signals[n].any()
    ]
    for name, unit in units.items():
        taken = [key for key in unit.sized_defaults if key not in unit.model_fields_set]
        sizes = [median(evidence) for evidence in (ratios[name], everywhere) if evidence]
        if taken and (odd := [size for size in sizes if not 1 / OTHER_SIZE < size < OTHER_SIZE]):
            defaults = ", ".join(f"{key}={getattr(unit, key):g}" for key in taken)
            size = "smaller" if odd[0] < 1 else "larger"
            yield (
                f"plant.{name} takes {defaults} by default, though this plant is much "
                f"{size} than the default one. Set {'them' if len(taken) > 1 else 'it'}"
            )


def _input_terms(plant: Plant, regularisation: Regularisation) -> Iterator[str]:
    for name, unit in plant.units.items() if plant.smoothed else ():
        moves = 2 * sum(
            bool(spec.nominal and spec.smoothed) * (1 + (spec.lower < 0)) for spec in unit.inputs()
        )
        rating_kw = getattr(unit, "power_kw", None) or getattr(unit, "max_kw", None)
        if not moves or not isinstance(rating_kw, float):
            continue
        shifted_kwh = plant.storages[name].usable_kwh if name in plant.storages else SHIFTED_H * rating_kw
        terms_eur = moves * BASE_STEP_H * regularisation.move_weight
        gain_eur = SPREAD_EUR_KWH * shifted_kwh
        if terms_eur > TELLING_SHARE * gain_eur:
            yield (
                f"the input terms can outweigh what plant.{name} gains: a cycle is charged {terms_eur:.2f} € "
                f"and earns about {gain_eur:.2f} €. Set regularisation.move_weight=0"
            )

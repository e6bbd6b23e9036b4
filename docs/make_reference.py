"""Prints docs/keys.md from the schema. `make docs` writes it, and a test checks that it is current."""

import inspect
from typing import Literal, get_args, get_origin

from metrics.tables import label_text
from model import Controller, Forecaster
from model.parameters import Settings
from model.units import UNIT_TYPES, Unit
from model.units.markets.products import EnergyMarket, ReserveProduct
from model.units.peaks.tariff import Peak
from model.units.varying import Named
from model.world.fmu import FmuLink
from sweep.config.execution import ExecutionConfig
from sweep.config.finance import ControllerPrice
from sweep.config.meanings import field_meaning
from sweep.config.run import RunConfig
from sweep.data.spec import DataConfig, DayAheadSpec, SignalSpec
from sweep.fetch.settings import FetchConfig
from sweep.site.settings import ServeConfig
from sweep.studies import study_kinds

# The keys that choose a shipped class by its name.
KINDS = {"controller": Controller, "kind": Forecaster}
INTRODUCTION = """\
# Config keys

Generated from the schema by `make docs`. [Configuration](config.md) says how to set and sweep them.
"""


def listed(choices):
    return ", ".join(f"`{choice}`" for choice in choices)


def rows(schema, prefix="", skip=()):
    chosen_first = sorted(schema.model_fields.items(), key=lambda item: item[0] not in KINDS)
    for name, field in chosen_first:
        default = field.get_default(call_default_factory=True)
        if name in skip or isinstance(default, DataConfig) or type(default) is SignalSpec:
            continue
        if isinstance(default, DayAheadSpec):
            yield f"| `{prefix}{name}.*` |  | Day-ahead prices, as [one signal](#one-signal). |"
            yield from rows(DayAheadSpec, f"{prefix}{name}.", SignalSpec.model_fields)
            continue
        if isinstance(default, Settings):
            yield from rows(type(default), f"{prefix}{name}.")
            continue
        meaning = field_meaning(schema, name)
        if meaning is None:
            raise ValueError(
                f"{schema.__name__}.{name} needs a docstring below it, which becomes its meaning"
            )
        if get_origin(field.annotation) is Literal:
            meaning = f"{listed(get_args(field.annotation))}. {meaning}"
        elif name in KINDS:
            meaning = f"{listed(KINDS[name].shipped_kinds())}, or [a class of yours](extending.md). {meaning}"
        text = (
            ""
            if field.is_required() or default in ({}, ())
            else label_text(getattr(default, "series", default))
        )
        mark = " ~" if Named.__name__ in str(field.annotation) else ""
        text = text.lower() if isinstance(default, bool) else text
        yield f"| `{prefix}{name}`{mark} | {text} | {' '.join(meaning.split())} |"


def section(heading, lines, note=""):
    return "\n".join(
        [
            heading,
            "",
            *([note, ""] if note else []),
            "| Key | Default | Meaning |",
            "|---|---|---|",
            *lines,
            "",
        ]
    )


def shared_keys(study):
    """Those that it has from another study, where they are listed."""
    return study.__base__.model_fields if study.__base__.key else ()


def page():
    signals = [name for name, field in DataConfig.model_fields.items() if field.annotation is SignalSpec]
    parts = [
        INTRODUCTION,
        section(
            "## A run",
            rows(RunConfig),
            "Each of these, and each key of the data and the plant, can be an axis.",
        ),
        *(
            section(
                f"## {key.capitalize()}", rows(study, f"{key}.", shared_keys(study)), inspect.getdoc(study)
            )
            for key, study in study_kinds().items()
            if study.__module__.startswith("sweep.") and study.model_fields
        ),
        section(
            "## The price of a controller",
            rows(ControllerPrice),
            "Each key stands below `finance.controllers.<name>`.",
        ),
        section("## Execution", rows(ExecutionConfig), ExecutionConfig.__doc__),
        section(
            "## Data", rows(DataConfig, "data."), "These apply to each signal that has no file of its own."
        ),
        section(
            "### One signal",
            rows(SignalSpec, "data.<signal>."),
            f"The signals are {', '.join(f'`{name}`' for name in signals)}, "
            "and any series that the plant names.",
        ),
        section("## The command `fetch`", rows(FetchConfig), "See [Data](data.md#from-no-data-to-a-sweep)."),
        section("## The command `serve`", rows(ServeConfig), "See [On a site](site.md)."),
        section(
            "## A link to an FMU",
            rows(FmuLink),
            "Each key stands below `fmu.inputs.<name>`, or the same with `states` or `meters`.",
        ),
        "## Units\n\nEach key stands below `plant.<unit>`. A key without a default is required, "
        "and one marked ~ takes "
        "a number, a [series](plants.md#series) or a [schedule](flexibility.md#schedules).\n",
        section("### Any unit", rows(Unit, skip=["type"])),
        *(
            section(f"### `type: {name}`", rows(unit, skip=Unit.model_fields))
            for name, unit in sorted(UNIT_TYPES.items())
        ),
        section("### A peak charge", rows(Peak), "Each key stands below `plant.<unit>.peaks.<name>`."),
        section(
            "### A market for energy",
            rows(EnergyMarket),
            "Each key stands below `plant.<unit>.markets.<name>`.",
        ),
        section(
            "### A reserve", rows(ReserveProduct), "Each key stands below `plant.<unit>.reserves.<name>`."
        ),
    ]
    return "\n".join(parts)


if __name__ == "__main__":
    print(page(), end="")

"""Runs of earlier formats, read as the current one. The files stay as they are."""

from typing import Any

import polars as pl

Record = dict[str, Any]

# Format 1 knew only these units. For each type: its carriers, and whether it feeds and draws them.
FEEDS = (True, False)
DRAWS = (False, True)
BOTH = (True, True)
FLOWS_IN_1 = {
    "battery": {"electricity": BOTH},
    "chp": {"electricity": FEEDS, "heat": FEEDS},
    "gas_boiler": {"heat": FEEDS},
    "grid_connection": {"electricity": BOTH},
    "heat_network": {"heat": DRAWS},
    "heat_pump": {"electricity": DRAWS, "heat": FEEDS},
    "heat_store": {"heat": BOTH},
    "load": {"electricity": DRAWS},
    "pv": {"electricity": FEEDS},
    "solar_collector": {"heat": FEEDS},
}
# Records that predate ids from content have a `model_version`.
FIRST_WITH_BOUND_ON_BILL = 4
SUFFIXES_IN_1 = {"electricity": "injection_kw", "heat": "heat_kw"}


def upgraded_run(record: Record, columns: list[str]) -> Record:
    """A stored run's record in today's format. `columns` are those of its trajectory."""
    metrics = record["metrics"]
    added = {key.replace("chp_", ""): metrics[key] for key in ("chp_switches", "ref_chp_switches")}
    added |= {"unserved_kwh": 0.0, "dumped_kwh": 0.0}
    return record | {"layout": _layout_from_1(record["layout"], columns), "metrics": metrics | added}


def _layout_from_1(old: Record, columns: list[str]) -> Record:
    types = old["unit_types"]
    limits_kw = dict(old["flow_limits_kw"])
    (grid,) = (unit for unit, kind in types.items() if kind == "grid_connection")
    grid_kw = limits_kw.pop(f"{grid}_import_kw")
    flows = [
        {"unit": unit, "carrier": carrier, "column": f"{unit}_{suffix}", "feeds": feeds, "draws": draws}
        for carrier, suffix in SUFFIXES_IN_1.items()
        for unit, kind in types.items()
        for feeds, draws in [FLOWS_IN_1.get(kind, {}).get(carrier, BOTH)]
        if f"{unit}_{suffix}" in columns
    ]
    signs = {"battery": ("injection_kw", -1), "heat_store": ("heat_kw", 1)}
    return {
        "step_h": old["step_h"],
        "unit_types": types,
        "states": [
            state | {"is_regularised": types[state["unit"]] == "heat_store", "tolerance": 1e-5}
            for state in old["states"]
        ],
        "flows": flows,
        "stores": {
            unit: {"flow_column": f"{unit}_{signs[kind][0]}", "sign": signs[kind][1], "shares_steps": False}
            for unit, kind in types.items()
            if kind in signs
        },
        "committed": [unit for unit, kind in types.items() if kind == "chp"],
        "billed": [],
        "grid": {
            "unit": grid,
            "import_kw": grid_kw,
            "export_kw": grid_kw,
            "price_column": "price_eur_mwh",
            "peak_eur_kw_h": 0,
        },
        "line_limits_kw": limits_kw,
        "unbacked": [],
        "flow_tolerance_kw": 1e-2,
    }


def comparable_trajectory(record: Record, trajectory: pl.DataFrame) -> pl.DataFrame:
    """The trajectory without the columns that meant something else when it was stored."""
    bounds_the_stage_cost = record.get("model_version", FIRST_WITH_BOUND_ON_BILL) < FIRST_WITH_BOUND_ON_BILL
    return trajectory.drop("ref_bound_eur", strict=False) if bounds_the_stage_cost else trajectory

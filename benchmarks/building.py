"""`fit` and then MPC on a nonlinear building that is an FMU, against the building's own thermostat.

The plant is fitted to a January under the thermostat, with a setback at night. Both then run February and
March. The thermostat tries several set points, of which the cheapest with no more discomfort is the rival.
"""

import common  # isort: skip

import subprocess
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import polars as pl

import sweep

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from outside_plants import HOUSE_RANGES, THERMOSTAT, house_words

JUDGED = "week=2019-02-04", "days=56", "mlflow.enabled=false", "report.enabled=false"
SET_POINTS_K = [293.4, 293.45, 293.5, 293.55, 293.6, 293.65, 293.75]
MARGINS_K = [0, 0.25]


def main():
    common.print_machine()
    words = house_words(Path.cwd())
    world = sweep.world(
        *words, *THERMOSTAT, "fmu.inputs.setback_k=2", "controller=idle", "week=2018-12-20", "days=44"
    )
    while not world.is_done:
        world.step({"inputs": {}})
    world.trajectory().select(
        "time",
        "ambient_c",
        "irradiance_w_m2",
        "heating_cop",
        "rooms_temp_c",
        "pump_input_kw",
        "meter_import_kw",
        "price_eur_mwh",
    ).write_csv("meters.csv")
    fit = (
        "fit",
        "plant=house.yaml",
        "step_minutes=30",
        "data.file=meters.csv",
        "forecast.price_known=day_before",
    )
    subprocess.run([sys.executable, "-m", "sweep", *fit, *HOUSE_RANGES], check=True)
    fitted = [word.replace("house.yaml", "results/fit/plant.yaml") for word in words]
    axes = {"controller": ["idle"], "fmu.inputs.set_k.offset": SET_POINTS_K}
    tables = [
        sweep.run(*fitted, *JUDGED, *THERMOSTAT, {"axes": axes}, "out=own").table,
        sweep.run(
            *fitted,
            *JUDGED,
            {"axes": {"controller": ["empc", "rule"], "robust.margin_k": MARGINS_K}},
            "out=mpc",
        ).table,
        sweep.run(*words, *JUDGED, "axes.controller=[empc]", "out=guess").table.with_columns(
            controller=pl.lit("empc, not fitted")
        ),
    ]
    shown = "controller", "^.*(offset|margin_k)$", "bill_eur", "bill_cyclic_eur", "band_breach_k_h"
    with pl.Config(tbl_rows=20):
        print(pl.concat([table.select(shown) for table in tables], how="diagonal_relaxed"))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        main()

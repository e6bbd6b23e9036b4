import csv
import re
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from metrics.cautions import result_warnings
from metrics.chapters.paper.claims import CLAIMS
from metrics.figures import style
from metrics.report import FORMATS
from support import SHORT, campus, closed_loop, compute, metrics_of, report_page, signals
from sweep.storage.exports import write_tables
from sweep.storage.views import open_view

ALWAYS = {"plant", "bill", "run"}


def report(*arguments, formats=("png",)):
    store, _, _ = compute(*SHORT, "out=out", *arguments)
    write_tables(store, open_view(store))
    page = report_page(store, formats)
    figures = {path.stem for path in Path("out/figures").glob("*.png")}
    for extension in formats:
        assert figures == {path.stem for path in Path("out/figures").glob(f"*.{extension}")}
    assert page.count("<img") == len(figures)
    assert not re.search(r'(src|href)="(?!data:)', page)
    return page, figures


def test_a_grid_gets_the_papers_figures_and_a_later_report_removes_them():
    page, figures = report("axes.N=[4,8,12]", "axes.w_term=[0,100,1e3]", formats=FORMATS)
    assert figures == {"cost_horizon", "grid_2019-09-22", "edge", "plateau", "effort_horizon", *ALWAYS}
    assert re.search(r"Found: N=\d+ with w_term=\d+", page)
    assert "+grid=advise" in page
    assert "Use " not in page
    assert "The prices are synthetic" in page
    Path("out/figures/mine.svg").touch()
    page, figures = report("N=4")
    assert figures == ALWAYS
    assert "is the only setting" in page
    assert Path("out/figures/mine.svg").exists()


def test_a_single_weight_on_a_plant_without_chp_battery_or_lines():
    _, figures = report("axes.N=[4,8]", "plant.chp=null", "plant.battery=null", "plant.lines=null")
    assert figures == {"grid_2019-09-22", "effort_horizon", *ALWAYS}


def test_any_axis_gets_a_figure_and_failures_their_cause():
    page, figures = report(
        "N=4", "axes.data.load.scale=[1,1.1,5]", "forecast.kind=noisy", "axes.forecast.seed=[0,1]"
    )
    assert figures == {"axis_data_load_scale", "references", "forecast_errors", *ALWAYS}
    assert page.count("pcc cannot serve the load") == 2


def test_a_sweep_in_which_everything_fails():
    page, figures = report("N=4", "data.load.scale=5")
    assert not figures
    assert "0 of 1 runs finished" in page
    assert pl.read_parquet("out/results.parquet")["aac_eur_step"].to_list() == [None]


def test_a_reference_outside_the_band_gives_no_advice_and_no_verdict():
    sluggish = ["plant.hp.time_constant_s=36000", "plant.tes=null", "plant.chp=null", "plant.dhn.max_c=90.01"]
    page, figures = report("axes.N=[2,4,6]", "axes.w_term=[0,100,1e3]", *sluggish)
    assert "even the reference leaves the band" in page
    assert 'id="recommendation"' not in page
    assert 'id="findings"' not in page
    assert "edge" not in figures


def test_the_campus_with_a_reference_outside_the_band_gets_no_verdict():
    rows = (f"2019-09-22T{hour:02}:00+02:00,{22_000 if hour == 1 else 2000}" for hour in range(24))
    Path("spike.csv").write_text("\n".join(["start,heat_kw", *rows]))
    page, _ = report("N=4", "data.heat.file=spike.csv")
    assert "even the reference leaves the band" in page
    assert page.count(">not covered<") == len(CLAIMS)


def test_another_plant_gets_only_what_applies_to_it():
    page, figures = report("plant=home", "step_minutes=30", "axes.N=[2,4]", "axes.controller=[empc]")
    assert figures == {"grid_2019-09-22", "effort_horizon", *ALWAYS}
    assert re.search(r"One σ of battery is worth up to 0\.\d+ €", page)
    for word in ("paper", "implausible", "ambient", "heat"):
        assert word not in re.sub(r"base64,[^\"]+", "", page).replace("heat maps", "")


def test_each_plant_of_an_axis_is_drawn():
    _, figures = report("axes.plant=[home,district_heating]", "step_minutes=60", "N=3")
    assert figures == {"axis_plant", "references", *ALWAYS, "plant_2", "bill_2", "run_2"}


def test_a_plant_without_a_state_or_a_series():
    Path("plain.yaml").write_text(
        "need: {type: demand, carrier: steam, power_kw: 50}\n"
        "works: {type: source, carrier: steam, power_kw: 80, price_eur_mwh: 30}"
    )
    page, figures = report("plant=plain.yaml", "axes.N=[2,4]")
    assert figures == {"grid_2019-09-22", "effort_horizon", *ALWAYS}
    assert f"{50 * 0.03 * 29 / 12:.2f}" in page


def test_users_names_stay_text():
    names = ["<script>alert(1)</script>", "=1+1", "$\\frac{$ @x", "-2+3"]
    Path("<b>.yaml").write_text(
        "variants:\n" + "".join(f"  '{name}': {{N: {n}}}\n" for n, name in enumerate(names, 2))
    )
    page, figures = report("+grid=<b>.yaml")
    assert "axis_variant" in figures
    assert "<script>alert" not in page
    assert page.count("<script") == 1
    assert "&lt;script&gt;alert(1)" in page
    assert "Sweep: &lt;b&gt;" in page
    with Path("out/results.csv").open(newline="") as file:
        assert [row["variant"] for row in csv.DictReader(file)] == [names[0], "'=1+1", names[2], "'-2+3"]
    assert pl.read_parquet("out/results.parquet")["variant"].to_list() == names


def test_metrics_on_a_trajectory_that_is_worked_out_by_hand():
    trajectory = closed_loop(campus(), signals(), 4)
    stores = ("battery_soc", "tes_energy_kwh", "dhn_temp_c")
    columns = {f"shadow_{end}{name}": [0] * 4 for name in stores for end in ("", "end_")} | {
        "stage_cost_eur": [10, 10, 10, 114],
        "penalty_eur": [0, 0, 0, 100],
        "ref_stage_cost_eur": [10, 10, 10, 10],
        "battery_soc": [0.51, 0.5, 0.45, 0.4],
        "ref_battery_soc": [0.5] * 4,
        "end_battery_soc": [0.5, 0.45, 0.4, 0.19],
        "ref_end_battery_soc": [0.5, 0.5, 0.5, 0.29],
        "shadow_battery_soc": [100, 200, 200, 200],
        "shadow_end_battery_soc": [0, 0, 0, 50],
        "end_dhn_temp_c": [91, 89.5, 92, 96],
        "chp_on": [0, 1, 1, 0],
        "chp_command": [1, 1, 0, 1],
        "chp_start": [1, 0, 0, 1],
        "tes_heat_kw": [120, 0, -240, 120],
        "price_eur_mwh": [3, 2, 0, 3],
    }
    trajectory = trajectory.with_columns(
        pl.Series(name, np.array(values, float)) for name, values in columns.items()
    )
    assert metrics_of(trajectory, trajectory, campus())["money_gap_corrected_pct"] is None
    metrics = metrics_of(trajectory, trajectory.with_columns(penalty_eur=0.0), campus())
    expected = {
        **{"aac_eur_step": 36, "money_eur_step": 11, "gap_pct": 260, "money_gap_pct": 10, "gap_eur_step": 26},
        "money_gap_corrected_pct": 100 * (4 + 0.1 * 50 + 0.01 * 100) / 40,
        **{
            "turnpike_battery": 0.5,
            "final_deviation_battery": 2,
            "edge_low_battery": 5,
            "edge_high_battery": 10,
        },
        **{"chp_starts": 2, "chp_switches": 3, "chp_duty": 0.75},
        **{"reversals_tes": 2, "price_correlation_tes": 1, "throughput_kwh_tes": 40},
        **{
            "band_breach_steps": 2,
            "band_breach_max_k": 1,
            "band_breach_k_h": 1.5 / 12,
            "limit_violation_steps": 1,
        },
    }
    assert {name: metrics[name] for name in expected} == pytest.approx(expected)
    assert not metrics["pct_is_misleading"]
    near_zero = metrics_of(
        trajectory.with_columns(ref_stage_cost_eur=pl.Series([10.0, -10, 10, -9])),
        trajectory,
        campus(),
    )
    warnings = " ".join(result_warnings(pl.DataFrame([near_zero])))
    assert "leave the network's temperature band, by up to 1 K" in warnings
    assert "gaps in % mislead" in warnings


def test_a_legends_title_names_the_currency():
    figure, ((axes,),) = style.panels(1, 1, (4, 3))
    axes.plot([0, 1], label="tank for €")
    style.add_legend(figure, style.WEIGHT_LABEL)
    (legend,) = style.Chart("name", "Title", "", figure).in_currency("NOK").figure.legends
    assert legend.get_title().get_text().endswith("(NOK/σ)")
    assert legend.get_texts()[0].get_text() == "tank for €"

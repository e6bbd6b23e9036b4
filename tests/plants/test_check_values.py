"""Against a separate implementation of the paper's model, on real data."""

import polars as pl
import pytest

from support import REAL_DATA, compute, first_are_quick, needs_real_data

pytestmark = needs_real_data
DATA = f"data.file={REAL_DATA / 'campus_2019.csv'}"
GRID = """
blocks:
  - axes: {N: [4], w_term: [0, 300]}
  - axes: {N: [24], w_term: [0, 100, 200, 300]}
  - axes: {N: [72], w_term: [200]}
  - axes: {N: [288], w_term: [1e3]}
"""


@pytest.mark.parametrize(
    ("week", "total_eur", "aac_eur_step", "gaps_pct", "turnpikes", "worth_eur"),
    first_are_quick(
        1,
        [
            ("2019-09-22", 40_961.3, 23.604, [10.4, 5.0, -0.6, 1.2], [0.08, 0.14, 1], [211, 226]),
            ("2019-09-14", 42_715.1, 17.563, [21.7, 11.2, -3.6, 1.2], [0.01, 0.62, 1], [185, 241]),
        ],
    ),
)
def test_both_weeks(tmp_path, week, total_eur, aac_eur_step, gaps_pct, turnpikes, worth_eur):
    (tmp_path / "check.yaml").write_text(GRID)
    _, table, _ = compute(DATA, "+grid=check.yaml", f"week={week}")
    runs = {(run["N"], run["w_term"]): run for run in table.iter_rows(named=True)}
    baseline = runs[288, 1e3]
    assert baseline["ref_total_eur"] == pytest.approx(total_eur, rel=2e-4)
    assert baseline["ref_aac_eur_step"] == pytest.approx(aac_eur_step, rel=2e-4)
    gaps = [
        runs[4, 0]["gap_pct"],
        runs[24, 0]["gap_pct"],
        runs[72, 200]["gap_pct"],
        runs[72, 200]["gap_corrected_pct"],
    ]
    assert gaps == pytest.approx(gaps_pct, abs=0.2)
    assert table.filter(pl.col("w_term") >= 300)["gap_pct"].abs().max() < 0.06
    assert [runs[24, weight]["turnpike_battery"] for weight in (100, 200, 300)] == pytest.approx(
        turnpikes, abs=0.02
    )
    assert [baseline["edge_low_battery"], baseline["edge_high_battery"]] == pytest.approx(worth_eur, abs=1)
    assert table["mip_gap_max"].max() <= 1e-4


def test_the_stress_references():
    _, table, _ = compute(DATA, "+grid=stress", "N=4", "days=0.05")
    assert table["ref_total_eur"].to_list() == pytest.approx(
        [40_961.3, 44_764.4, 41_431.1, 40_957.3], rel=2e-5
    )


@pytest.mark.parametrize(
    ("name", "words", "total_eur"),
    first_are_quick(
        2,
        [
            ("home", "step_minutes=30 week=2022-02-24", 18.93865),
            ("island", "step_minutes=60 week=2020-01-01", 1_845_660.95),
            ("district", "step_minutes=15 week=2020-01-01", 858_228.61),
            ("flensburg", "step_minutes=60 week=2020-01-01 co2_eur_t=25", 286_495.45),
            ("cooling", "step_minutes=60 week=2019-07-08", 117_453.21),
            ("hydrogen", "step_minutes=60 week=2019-04-08", 21_185.83),
        ],
    ),
)
def test_general_plants(name, words, total_eur):
    files = REAL_DATA.parent / "plants" / name
    _, table, _ = compute(
        f"plant={files}.yaml", f"data.file={files}.csv", "timezone=Europe/Berlin", *words.split()
    )
    assert table["ref_total_eur"][0] == pytest.approx(total_eur, rel=1e-4)
    assert table["limit_violation_steps"][0] == 0
    assert table["mip_gap_max"][0] <= 1e-4


@pytest.mark.parametrize(
    ("name", "words", "total_eur"),
    first_are_quick(
        5,
        [
            ("car", "step_minutes=30 week=2019-03-04", 37.86353),
            ("office", "step_minutes=60 week=2019-04-22", 182.3505),
            ("mill", "step_minutes=30 week=2019-06-03", 4_619.423),
            ("standby", "step_minutes=15 week=2019-06-03", -16_115.01),
            ("trader", "step_minutes=15 week=2019-06-03", -12_590.55),
            ("engine", "step_minutes=60 week=2019-04-22 reference_days=2", 2_135.261),
        ],
    ),
)
def test_flexible_plants(name, words, total_eur):
    plant = f"plant={REAL_DATA.parent / 'flexibility' / name}.yaml"
    _, table, _ = compute(plant, DATA, "timezone=Europe/Berlin", *words.split(), "days=0.25", "horizon_h=12")
    assert table["ref_total_eur"][0] == pytest.approx(total_eur, rel=2e-4)
    assert table["violation_share"][0] == 0


def test_a_spike_counts_for_its_part_of_the_meters_interval():
    files = REAL_DATA.parent / "flexibility" / "peak_interval"
    _, table, _ = compute(
        f"plant={files}.yaml", f"data.file={files}.csv", "timezone=UTC", "week=2024-01-01", "days=1"
    )
    assert table["bill_eur"][0] == pytest.approx(20)

"""Each verdict, on results that are made up to be like the paper's, and then spoiled."""

import polars as pl
import pytest

from metrics.chapters.paper.analysis import PAPER_SETTING, activation_edge, recommend, time_exponent
from metrics.chapters.paper.claims import CLAIMS, DIFFERS, HOLDS, NOT_COVERED, findings
from metrics.view import SweepView
from support import campus
from sweep.runs.description import describe
from sweep.storage.views import config_defaults

NOMINAL = {"data.heat.scale": 1.0, "plant.dhn.min_c": 90.0, "plant.tes.power_kw": 500.0}
N, WEIGHT = pl.col("N"), pl.col("w_term")


def run(horizon, weight, week="2019-09-22", **changes):
    is_anchored = weight >= 300
    gap = 0.77 if is_anchored else 94 / horizon
    return {
        **{"run_id": "id", "status": "ok", "N": horizon, "w_term": float(weight), "week": week, **NOMINAL},
        **dict.fromkeys(("gap_pct", "gap_corrected_pct", "money_gap_pct", "money_gap_corrected_pct"), gap),
        **{
            "turnpike_battery": float(is_anchored or horizon >= 576),
            "terminal_deviation_battery": 1.0,
            "edge_low_battery": 211.0,
            "edge_high_battery": 226.0,
        },
        **{"solve_ms_mean": 3.8 * horizon, "chp_switches": 58 if horizon == 72 else 8},
        **{
            "reversals_battery": 7,
            "price_correlation_battery": -0.77,
            "reversals_tes": 410,
            "price_correlation_tes": 0.03,
        },
        **{"turnpike_tes": 0.3, "drift_tes": 0.3, "ref_total_level_range_tes": 0.02},
        **{"ref_total_eur": 40_000.0, "ref_total_penalty_eur": 0.0, "ref_total_throughput_kwh_tes": 4000.0},
    } | changes


def like_the_paper():
    weeks, weights = ("2019-09-22", "2019-09-14"), (0, 100, 200, 300, 1e3, 1e15)
    grid = [run(n, weight, week) for week in weeks for n in (4, 72, 144, 288, 864) for weight in weights]
    stress = [
        {"data.heat.scale": 1.5},
        {"plant.dhn.min_c": 92.0, "ref_total_eur": 40_400.0},
        {"plant.tes.power_kw": 2000.0},
    ]
    return pl.DataFrame(grid + [run(288, 1e3, **changes) for changes in stress])


def study(results, **config):
    layout = describe(campus())
    return SweepView(
        "made up",
        results,
        ["N", "w_term", "week"],
        list(NOMINAL),
        config_defaults(),
        lambda _: PAPER_SETTING | config,
        lambda _: layout,
        None,
    )


def verdicts(results, **config):
    return {finding.claim: finding.verdict for finding in findings(study(results, **config))}


# For each claim, in order: the column to spoil, in which rows, and with what.
SPOILERS = [
    ("money_gap_corrected_pct", (N == 144) & (WEIGHT == 0), 9.0),
    ("money_gap_pct", (N == 4) & (WEIGHT == 300), 2.0),
    ("turnpike_battery", WEIGHT == 300, 0.5),
    ("gap_pct", WEIGHT == 1e15, 0.9),
    ("money_gap_pct", (N == 4) & (pl.col("week") == "2019-09-14"), 5.0),
    ("turnpike_battery", WEIGHT == 0, 0.4),
    ("money_gap_pct", (N == 288) & (WEIGHT == 0), -2.0),
    ("money_gap_pct", N == 288, 1.5),
    ("solve_ms_mean", N > 0, 3.0),
    ("chp_switches", N == 864, 14),
    ("chp_switches", N == 72, 10),
    ("chp_switches", WEIGHT == 0, 12),
    ("reversals_battery", N > 0, 60),
    ("price_correlation_battery", N > 0, -0.3),
    ("reversals_tes", N > 0, 30),
    ("price_correlation_tes", N > 0, 0.5),
    ("ref_total_level_range_tes", N > 0, 1.0),
    ("turnpike_tes", N > 0, 1.0),
    ("ref_total_throughput_kwh_tes", pl.col("data.heat.scale") > 1, 5000.0),
    ("ref_total_throughput_kwh_tes", pl.col("plant.dhn.min_c") > 90, 8000.0),
    ("ref_total_eur", pl.col("plant.tes.power_kw") > 500, 39_000.0),
]


@pytest.mark.parametrize(
    ("claim", "spoiler"), list(zip((claim[0] for claim in CLAIMS), SPOILERS, strict=True))
)
def test_each_claim_can_hold_and_can_differ(claim, spoiler):
    column, rows, value = spoiler
    results = like_the_paper()
    assert verdicts(results)[claim] == HOLDS
    assert (
        verdicts(results.with_columns(pl.when(rows).then(value).otherwise(column).alias(column)))[claim]
        == DIFFERS
    )


def test_what_a_sweep_cannot_tell_is_not_covered():
    covered = [
        claim for claim, verdict in verdicts(pl.DataFrame([run(24, 0)])).items() if verdict != NOT_COVERED
    ]
    assert covered == ["No run costs less than the reference", "The reference leaves the TES inert"]
    coarse = verdicts(like_the_paper().filter(WEIGHT.is_in([0.0, 1e3])))
    assert coarse["The tube holds the battery above a sharp edge"] == NOT_COVERED
    for config in ({"controller": "rule"}, {"forecast.kind": "noisy"}, {"mismatch.hp.cop": 0.9}):
        assert set(verdicts(like_the_paper(), **config).values()) == {NOT_COVERED}


def test_the_edge_and_the_exponent():
    week = study(like_the_paper()).main.filter(week="2019-09-22")
    edge = activation_edge(week, "battery")
    assert (edge.measured_text, edge.predicted_text) == ("(200, 300]", "211 to 226")
    assert time_exponent(week.with_columns(solve_ms_mean=N**1.5)) == pytest.approx(1.5)


def test_the_recommendation_is_the_quickest_that_is_good_in_every_week():
    results = like_the_paper()
    best = recommend(study(results), 1.0)
    assert (best.N, best.w_term, best.is_within_tolerance) == (4, 300, True)
    bad_once = (N == 4) & (pl.col("week") == "2019-09-14")
    assert (
        recommend(
            study(results.with_columns(gap_corrected_pct=pl.when(bad_once).then(3).otherwise("gap_pct"))), 1.0
        ).N
        == 72
    )
    assert (
        recommend(
            study(results.with_columns(status=pl.when(bad_once).then(pl.lit("failed")).otherwise("status"))),
            1.0,
        ).N
        == 72
    )
    closest = recommend(study(results), 0.01)
    assert (closest.N, closest.is_within_tolerance) == (864, False)


def test_the_recommendation_holds_for_every_seed():
    runs = [run(n, 1e3, **{"forecast.seed": seed}) for n in (4, 72) for seed in (0, 1)]
    runs[1]["gap_corrected_pct"] = 3.0
    seeded = study(pl.DataFrame(runs))
    seeded.varied = ["forecast.seed"]
    assert recommend(seeded, 1.0).N == 72

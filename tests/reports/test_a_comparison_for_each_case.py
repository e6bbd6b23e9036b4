"""Controllers compared on a second axis: each value gets its own comparison."""

import html
import re
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import yaml

from metrics.advice.comparison import Comparison
from metrics.summary import Caution, TextTable, summary
from small_plants import GRID, PLAN, need, store, written
from support import compute, plan, report_page
from sweep import Results
from sweep.errors import InputError
from sweep.storage.views import open_view

pytestmark = pytest.mark.usefixtures("each_figure_rendered_once")

SIZE = "plant.battery.capacity_kwh"
PRICE = np.tile(np.repeat([0, 200], 12), 10)
RUN = [*PLAN, "week=2023-03-02", "days=2", "horizon_h=24"]
BOTH = "axes.controller=[empc,idle]"


def units(capacity_kwh=4, load_kw=1):
    return {"shop": need(load_kw), "battery": store(capacity_kwh, 5), "grid": GRID}


def shop():
    """Power is free for 12 hours, and then costs 200 €/MWh. A kWh of battery saves 0.20 € a day."""
    return [*written(units(), price_eur_mwh=PRICE), *RUN]


def savings_eur(stored, *keys):
    table = Results(stored.out).comparison.filter(controller="idle")
    return {row[:-1]: row[-1] for row in table.select(*keys, "mpc_saves_eur").rows()}


def test_two_sizes_get_two_headlines_two_pages_and_a_column():
    stored = compute(*shop(), BOTH, f"axes.{SIZE}=[4,8]")[0]
    assert savings_eur(stored, SIZE) == pytest.approx({(4,): 4 * 73, (8,): 8 * 73}, rel=1e-3)
    *_, headlines, table = summary(open_view(stored))
    assert f"With {SIZE}=4: MPC saves 1.60 € in these 2 days" in headlines
    assert f"With {SIZE}=8: MPC saves 3.20 € in these 2 days" in headlines
    assert headlines.count("part of a year") == 1
    assert (table.titles[0], [row[0] for row in table.rows]) == (SIZE, ["4", "4", "8", "8"])
    page = html.unescape(report_page(stored))
    pages = re.findall(r'<h2>With ([^<]*)</h2>\s*<div class="box" id="owner.*?save (\S+) €', page, re.DOTALL)
    assert pages == [(f"{SIZE}=4", "1.60"), (f"{SIZE}=8", "3.20")]
    assert f"An average day, with {SIZE}=8" in page
    assert f"Shown for {SIZE}=4." in page


def test_two_plants_on_the_data_of_two_sites():
    words = [word for word in shop() if not word.startswith(("plant=", "data.file="))]
    Path("large.yaml").write_text(yaml.safe_dump(units(8, 2)))
    pl.read_csv("data.csv").with_columns(pl.col("price_eur_mwh") * 3).write_csv("dear.csv")
    axes = "axes.plant=[plant.yaml,large.yaml]", "axes.data.file=[data.csv,dear.csv]"
    found = savings_eur(compute(*words, BOTH, *axes)[0], "plant", "data.file")
    by_name = {(plant, Path(file).name): eur / 73 for (plant, file), eur in found.items()}
    expected = {("plant.yaml", "data.csv"): 4, ("plant.yaml", "dear.csv"): 12}
    expected |= {("large.yaml", "data.csv"): 8, ("large.yaml", "dear.csv"): 24}
    assert by_name == pytest.approx(expected, rel=1e-3)


def test_variants_of_the_plant_are_cases_and_variants_of_the_controller_are_not():
    sizes = f"variants.small.{SIZE}=2", f"variants.large.{SIZE}=6"
    found = savings_eur(compute(*shop(), BOTH, *sizes)[0], "variant")
    assert found == pytest.approx({("small",): 2 * 73, ("large",): 6 * 73}, rel=1e-3)
    stored = compute(*shop(), "variants.new.controller=empc", "variants.old.controller=idle")[0]
    assert Results(stored.out).comparison.columns[0] == "controller"
    assert savings_eur(stored) == pytest.approx({(): 4 * 73}, rel=1e-3)


def test_a_rival_in_its_own_block_meets_each_setting_but_never_another_plant():
    mpc = "blocks.a.axes.controller=[empc]", "blocks.a.axes.replan_minutes=[60,120]"
    words = *mpc, f"blocks.a.axes.{SIZE}=[4,8]", "blocks.b.axes.controller=[idle]"
    stored = compute(*shop(), *words)[0]
    assert set(savings_eur(stored, SIZE, "replan_minutes")) == {(4, 60), (4, 120)}
    assert Results(stored.out).comparison.filter(controller="empc").height == 4


def test_each_setting_of_a_rival_is_compared_under_its_own_value():
    rival = "blocks.b.axes.controller=[rule]", "blocks.b.axes.rule.reserve_share=[0.1,0.9]"
    stored = compute(*shop(), "blocks.a.axes.controller=[empc]", *rival)[0]
    cases = Comparison(open_view(stored)).cases
    assert [case.label for case in cases] == ["rule.reserve_share=0.1", "rule.reserve_share=0.9"]
    assert [case.runs["rule.reserve_share"][1] for case in cases] == [0.1, 0.9]


def test_a_case_whose_runs_fail_is_named_and_borrows_no_other():
    stored = compute(*shop(), BOTH, "axes.plant.shop.power_kw=[99,1]")[0]
    blocks = list(summary(open_view(stored)))
    cautions = " ".join(block.text for block in blocks if isinstance(block, Caution))
    assert "With plant.shop.power_kw=99 there is no comparison" in cautions
    assert isinstance(blocks[-1], TextTable)
    assert list(savings_eur(stored, "plant.shop.power_kw")) == [(1,)]


@pytest.mark.parametrize("grid", ["advise", "size"])
@pytest.mark.parametrize(
    ("words", "key"),
    [
        ("axes.plant.battery.charge_kw=[2,4]", "plant.battery.charge_kw"),
        ("blocks.settings.axes.plant.battery.wear_eur_mwh=[1]", "plant.battery.wear_eur_mwh"),
        ("blocks.rivals=null variants.a.co2_eur_t=0 variants.b.co2_eur_t=90", "co2_eur_t"),
        ("blocks.settings.axes.forecast.kind=[history,perfect]", "forecast.kind"),
    ],
)
def test_no_setting_of_advice_can_win_on_another_plant_or_with_more_knowledge(grid, words, key):
    with pytest.raises(InputError, match=f"{re.escape(key)} .* Run it once for each value"):
        plan(f"+grid={grid}", "plant=home", "step_minutes=60", *words.split())

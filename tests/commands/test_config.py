import re
from pathlib import Path

import pytest

from model import Plant
from support import ROOT, campus, plan
from sweep.config.run import RunConfig
from sweep.errors import InputError
from sweep.studies import read_request

GRIDS = sorted(path.stem for path in (ROOT / "conf/grid").iterdir())


def labels(*arguments, key):
    return [run.labels[key] for run in plan(*arguments).runs]


def run_id(*arguments):
    (run,) = plan(*arguments).runs
    return run.run_id


def test_the_default_is_the_papers_baseline():
    (run,) = plan().runs
    assert run.labels == {"N": 288, "w_term": 1e3, "week": "2019-09-22"}


def test_the_shipped_files_and_the_schema_have_the_same_defaults():
    bare = {name: {"type": unit.type} for name, unit in campus().units.items()}
    bare["lines"]["branches"] = campus().units["lines"].branches
    assert Plant(bare) == campus()
    assert plan().inputs.config({}) == RunConfig.model_validate({"plant": bare})


@pytest.mark.parametrize("grid", GRIDS)
def test_every_shipped_grid_plans(grid):
    sweep = plan(
        f"+grid={grid}", *{"size": ["plant=home"], "markets": ["plant=trading_battery"]}.get(grid, [])
    )
    # Two points of a sample may draw the same whole number.
    assert len({(run.run_id, run.labels.get("point")) for run in sweep.runs}) == len(sweep.runs) > 1
    assert sweep.request.out == Path("results", grid)
    assert len(sweep.runs) == {"full": 224, "quick": 12, "stress": 4}.get(grid, len(sweep.runs))
    table = (ROOT / "docs/config.md").read_text(encoding="utf-8")
    listed = dict(re.findall(r"^\| `(\w+)` \| (\d+) \|", table, re.MULTILINE))
    assert sorted(listed) == GRIDS
    assert listed[grid] == str(len(sweep.runs))


def test_a_typed_horizon_replaces_that_of_a_grid_file():
    assert set(labels("+grid=year", "N=288", "days=1", key="N")) == {288}


def test_axes_work_with_and_without_a_grid():
    assert labels("axes.N=[4,24]", key="N") == [4, 24]
    assert labels("+grid=quick", "axes.N=[8]", "axes.w_term=[0,1e3]", key="w_term") == [0, 1000]
    assert (
        set(labels("+grid=plateau", "axes.N=[4]", key="N"))
        == set(labels("+grid=plateau", "N=4", key="N"))
        == {4}
    )
    assert labels("+grid=quick", "axes.N=null", "N=6", key="N") == [6] * 3
    key = "plant.battery.capacity_kwh"
    assert labels(f"+axes.{key}=[1e4,5e4]", key=key) == [1e4, 5e4]


def test_a_unit_can_be_an_axis():
    sweep = plan("axes.plant.chp=[null,{start_cost_eur:9}]")
    without, dearer = (sweep.inputs.config(run.overrides).plant for run in sweep.runs)
    assert "chp" not in without
    assert (dearer["chp"].start_cost_eur, dearer["chp"].max_kw) == (9, 1000)


def test_blocks_are_joined_and_variants_label_their_keys():
    Path("mine.yaml").write_text(
        "w_term: 5\nvariants: {base: {}, weak: {plant.hp.cop: 2}, nested: {plant: {hp: {cop: 4}}}}\n"
        "blocks:\n- axes: {N: [4, 8]}\n- axes: {N: [8, 12]}\n"
    )
    runs = plan("+grid=mine.yaml").runs
    assert sorted(
        (r.labels["variant"], r.labels["plant.hp.cop"], r.labels["N"], r.labels["w_term"]) for r in runs
    ) == [
        (name, cop, n, 5) for name, cop in (("base", 3.252), ("nested", 4), ("weak", 2)) for n in (4, 8, 12)
    ]


def test_a_users_grid_wins_over_the_shipped_one():
    for folder, horizon in (("conf", 5), ("other", 7)):
        Path(folder, "grid").mkdir(parents=True)
        Path(folder, "grid/full.yaml").write_text(f"# @package _global_\naxes:\n  N: [{horizon}]\n")
    assert labels("+grid=full", key="N") == [5]
    assert read_request(["+grid=full"], Path("other")).sweep["axes"] == {"N": [7]}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_grid_file_saved_on_windows(encoding):
    Path("mein Gitter (1).yaml").write_bytes("variants:\r\n  größer: {N: 7}\r\n".encode(encoding))
    assert labels("+grid=mein Gitter (1).yaml", key="variant") == ["größer"]


def test_a_grid_file_that_was_pasted_together():
    pasted = "variants:\n\xa0\xa0groß:\xa0{N: 7}\n".encode()
    Path("grid.yaml").write_bytes(pasted)
    assert labels("+grid=grid.yaml", key="variant") == ["groß"]
    Path("grid.yaml").write_bytes("# Größe\n".encode("cp1252") + pasted)
    with pytest.raises(InputError, match=r"grid\.yaml: .*Save it as UTF-8"):
        labels("+grid=grid.yaml", key="variant")


@pytest.mark.parametrize(
    "text", ["a b (1), c.csv", "it's", "C:\\data\\", "${oc.env:HOME}", "Preis [€/MWh]", "12"]
)
def test_names_and_paths_are_taken_as_typed(text):
    Path(text).mkdir(parents=True)
    request = read_request([f"data.price.file={text}", f"out={text}"])
    assert request.run_tree({})["data"]["price"]["file"] == request.execution.out == text


def test_a_runs_identity_is_what_decides_its_result():
    base = run_id()
    assert run_id("w_term=1000", "N=288.0", "workers=1", "out=elsewhere", "mlflow.experiment=x") == base
    assert len(plan("axes.w_term=[1000,1e3]").runs) == 1
    changes = [
        "N=4",
        "days=2",
        "plant.hp.cop=3",
        "data.heat.scale=2",
        "data.seed=1",
        "solver.mip_gap=1e-3",
        "mismatch.hp.cop=0.9",
    ]
    assert len({base, *map(run_id, changes)}) == len(changes) + 1


def test_a_unit_that_only_some_runs_add_can_be_null_in_the_others():
    assert len(plan("axes.plant.boiler=[null,{type:gas_boiler}]").runs) == 2


def test_a_constant_is_converted_from_its_unit():
    assert run_id("data.heat.constant=2", "data.heat.unit=MW") == run_id("data.heat.constant=2000")


def test_forecast_keys_that_no_run_reads_are_warned_about():
    assert plan("axes.forecast.seed=[0,1]").notes.warnings == [
        "forecast.seed has no effect without forecast.kind=noisy"
    ]
    assert plan("forecast.level=2", "axes.forecast.kind=[perfect,noisy]").notes.warnings == []


def test_data_count_by_their_content():
    def write(name, price):
        rows = (
            f"2019-09-{day}T{hour:02}:00Z,{price if (day, hour) == (23, 5) else 40 + hour}"
            for day in range(21, 31)
            for hour in range(24)
        )
        Path(name).write_text("time,price_eur_mwh\n" + "\n".join(rows))
        return run_id(f"data.price.file={name}")

    assert write("a.csv", 50) == write("b.csv", 50) != write("a.csv", 51)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["+gird=full"], "unknown key gird. Did you mean grid?"),
        (["+grid=ful"], "Did you mean full?"),
        (["wterm=1"], "Did you mean w_term?"),
        (["solver.mipgap=1"], "solver: unknown key mipgap. Did you mean mip_gap?"),
        (["+axes.plant.battery.capacity=[1]"], "Did you mean capacity_kwh?"),
        (["+axes.n=[4]"], "Did you mean N?"),
        (["plant.batery.power_kw=1"], "Did you mean battery?"),
        (["+plant.x={type:boiler}"], "Did you mean gas_boiler?"),
        (["N=0"], "N: must be greater than or equal to 1"),
        (["N=2.5"], "N: must be a valid integer"),
        (["N=true"], "true or false"),
        (["w_term=-1"], "w_term: must be greater"),
        (["w_term=inf"], "finite"),
        (["week=22.09.2019"], "like 2019-09-22"),
        (["week=2019-02-30"], "week: must be a valid date"),
        (["timezone=Berlin"], "is no time zone"),
        (["plant.battery.min_soc=0.95"], "min_soc (0.95) must be below max_soc (0.9)"),
        (["plant.chp.min_kw=100"], "must not exceed ramp_start_kw"),
        (["+plant.pcc2={type:grid_connection}"], "only one of pcc, pcc2"),
        (["plant.dhn=null"], "nothing draws the carrier heat"),
        (["plant.hp.bus=roof"], "hp is on bus 'roof'"),
        (["plant.lines.branches.load_hp=null", "plant.lines.branches.hp_chp=null"], "hp is on bus 'hp'"),
        (["plant.lines.branches.load_hp=null", "plant.lines.branches.chp_pcc=null"], "do not join"),
        (["+plant.ref_hp={type:heat_pump}"], "cannot name a unit"),
        (["plant.chp=null", "axes.plant.chp.max_kw=[5e2]"], "since chp is null"),
        (["mismatch.hp.cob=0.9"], "Did you mean cop?"),
        (["mismatch.battery.min_soc=5"], "mismatch makes an impossible unit"),
        (["+grid=quick", "N=24"], "N is set both as a scalar and as an axis"),
        (["+grid=stress", "plant.dhn.min_c=91"], "both by the variant 'narrow band'"),
        (["axes.N=4"], "must be a list"),
        (["axes.N=[]"], "at least one value"),
        (["axes.workers=[1,2]"], "changes no result"),
        (["N=4,24"], "'axes.N=[4,24]'"),
        (["axes.N=[4"], "cannot be composed"),
        (["quick"], "not of the form key=value"),
        (["days=7", "N=289"], "beyond reference_days=8"),
        (["forecast.kind=file"], "needs forecast.file"),
        (["data.file=absent.csv"], "no such file"),
        (["plant.batery=null"], "removes nothing, since there is no batery. Did you mean battery?"),
        (["+variants={a:{plant:{cph:null}}}"], "plant.cph=null removes nothing"),
        (["axes.plant.lines.branches.pv_lod=[null]"], "Did you mean pv_load?"),
        (["plant.chp.electrical_efficiency=0.6"], "add up to 1.18"),
        (["rule.cheap_quantile=0.9"], "must not exceed dear_quantile"),
        (["data.heat.constant=2", "data.heat.unit=kWh"], "has no interval"),
        (["solver=plain"], "set solver.<key>"),
    ],
)
def test_bad_config_is_named(arguments, message):
    with pytest.raises(InputError, match=re.escape(message)):
        plan(*arguments)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("N: 4\naxes: {N: [8]}", "both as a scalar and as an axis"),
        ("variants: {off: {N: 4}}", "Put it in quotes"),
        ("axes:\n\tN: [4]", "bad.yaml is not valid YAML"),
        ("axes: {N: [4]}\naxes: {N: [8]}", "duplicate key"),
        ("- 4\n- 8", "must hold keys"),
        ("blocks: {a: {axis: {N: [4]}}}", "Did you mean axes?"),
    ],
)
def test_a_bad_grid_file_is_named(text, message):
    Path("bad.yaml").write_text(text)
    with pytest.raises(InputError, match=re.escape(message)):
        plan("+grid=bad.yaml")


def test_a_huge_sweep_is_refused_before_it_is_expanded():
    values = str(list(range(1, 101))).replace(" ", "")
    keys = ("N", "w_term", "forecast.seed", "data.seed", "plant.hp.cop", "plant.hp.power_kw")
    with pytest.raises(InputError, match="1,000,000,000,000 runs"):
        plan(*(f"axes.{key}={values}" for key in keys))

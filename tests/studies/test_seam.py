"""The seam for what to run next, with a kind of study that the product does not know."""

from typing import ClassVar

import pytest

from own_classes import HOME
from support import cli_here, compute, plan
from sweep.errors import InputError
from sweep.planning.study import Study

SIZE = "plant.battery.capacity_kwh"


class Halving(Study):
    """Halves the battery until the bill has risen by some euros."""

    key: ClassVar[str] = "halving"
    rise_eur: float = 0.2

    def varied_keys(self):
        return [SIZE]

    def rounds(self, bench):
        for size_kwh in (8, 8, 4, 2, 1, 0.5, 0.25):
            yield [point.changed({SIZE: size_kwh}, is_small=size_kwh < 8) for point in bench.points()]
            bills_eur = bench.results()["bill_corrected_eur"]
            if bills_eur[-1] > bills_eur[0] + self.rise_eur:
                bench.notes.conclude(f"<{size_kwh} kWh> is too small.")
                return


def test_a_study_sees_results_proposes_more_and_concludes():
    store, table, done = compute(*HOME, "halving={}")
    sizes_kwh = table[SIZE].to_list()
    assert sizes_kwh == [8, 4, 2, 1, 0.5][: table.height]
    assert table["is_small"].to_list() == [size_kwh < 8 for size_kwh in sizes_kwh]
    rises_eur = table["bill_corrected_eur"] - table["bill_corrected_eur"][0]
    assert rises_eur[-2] <= 0.2 < rises_eur[-1]
    assert len(done) == 2 * table.height
    output = cli_here(*HOME, "halving={}", "mlflow.enabled=false")
    assert f"<{sizes_kwh[-1]:g} kWh> is too small." in output
    assert f"&lt;{sizes_kwh[-1]:g} kWh&gt; is too small." in (store.out / "report.html").read_text()


def test_an_interrupted_study_solves_nothing_twice():
    words = [*HOME, "halving.rise_eur=1e9", "axes.w_term=[0,1]"]
    first = compute(*words, most_tasks=5)[2]
    _, table, rest = compute(*words)
    assert table.height == 12
    assert len(first + rest) == len({(task.run.run_id, task.reference_id) for task in first + rest}) == 18


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("halving.rise=1", "halving: unknown key rise. Did you mean rise_eur"),
        ("halvng.rise_eur=1", "Did you mean halving"),
        (f"halving.rise_eur=1 {SIZE}=3", f"{SIZE} is set both by halving and by you"),
        ("halving.rise_eur=1 advice.unbroken=true", "advice and halving are two kinds of study"),
    ],
)
def test_bad_config_of_a_study_is_named(words, message):
    with pytest.raises(InputError, match=message):
        plan(*HOME, *words.split())

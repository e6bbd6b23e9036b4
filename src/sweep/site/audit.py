"""The command `audit`: what a site paid, what others would have, and where it did not follow the model."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import polars as pl

from metrics.advice.intervals import decimals_for
from metrics.measure import Number, RunTables
from metrics.run import run_metrics
from metrics.tables import local_time
from model.control.controller import Controller
from model.control.live import LiveController
from model.conventions import in_currency
from model.errors import RunError
from model.loop import close_the_loop
from model.reference import Reference
from sweep.common.terminal import print_table, say
from sweep.errors import SweepError
from sweep.runs.description import describe
from sweep.runs.jobs import ReferenceJob, as_parquet, world_of
from sweep.site.deviations import deviations
from sweep.site.history import SiteHistory, read_history
from sweep.site.settings import SiteWords
from sweep.storage.store import write_atomically

BASELINE = "idle"
RIVALS = "empc", "rule", BASELINE
SITE = "the site"
FORESIGHT = "perfect foresight"


@dataclass
class AuditedBill:
    name: str
    bill_eur: float
    cyclic_eur: float | None
    """With what the stores have gained or lost."""
    band_breach_k_h: float | None
    violation_h: float | None


class Audit:
    """The rivals start where the site did, and are told what it was told."""

    def __init__(self, history: SiteHistory) -> None:
        self._history = history
        self.config = history.config()
        self.trajectory = history.trajectory()
        self._plant = self.config.model_plant()
        stored = [name for name, state in self._plant.states.items() if state.stores_energy]
        self.unmeasured = [name for name in stored if np.isnan(history.measured(name)).all()]

    @cached_property
    def _yardstick(self) -> Reference:
        return ReferenceJob.of(self.config, self._history.data, is_anchor=False).solve()

    @cached_property
    def _own(self) -> dict[str, Number]:
        return self._metrics(self.trajectory)

    def _metrics(self, trajectory: pl.DataFrame) -> dict[str, Number]:
        beside = self._yardstick.beside(trajectory, self._plant)
        return run_metrics(
            RunTables(beside, pl.DataFrame(self._yardstick.columns), describe(self._plant))
        ).values

    def _bill(self, name: str, metrics: dict[str, Number]) -> AuditedBill:
        violation_h = (metrics["limit_violation_steps"] or 0) * self._plant.step_h
        bill_eur = metrics["bill_eur"] or 0.0
        return AuditedBill(
            name, bill_eur, metrics["bill_cyclic_eur"], metrics["band_breach_k_h"], violation_h
        )

    def site(self) -> AuditedBill:
        bill = self._bill(SITE, self._own)
        # The model's guess of a state that nobody has measured is no finding about the site.
        return AuditedBill(SITE, bill.bill_eur, bill.bill_eur, None, None) if self.unmeasured else bill

    def rival(self, controller: str) -> AuditedBill:
        config = self._history.config(controller=controller)
        world = world_of(config, self._history.data, None)
        close_the_loop(world, LiveController(self._plant, config, config.reference_steps), world.steps)
        return self._bill(
            Controller.shipped_kinds()[controller].prose_name, self._metrics(world.trajectory())
        )

    def foresight(self) -> AuditedBill:
        bill_eur = self._own["ref_bill_eur"] or 0.0
        cyclic_eur = bill_eur + (self._own["ref_drawdown_eur"] or 0.0)
        return AuditedBill(FORESIGHT, bill_eur, cyclic_eur, self._own["ref_band_breach_k_h"], None)

    @property
    def period_text(self) -> str:
        first = self.trajectory.select(local_time(self.config.timezone)).to_series()[0]
        return f"{self.config.days:.3g} days from {first:%Y-%m-%d %H:%M}"


def main(words: list[str], config_dir: Path | None) -> None:
    given = SiteWords.read(words, ["out"], config_dir)
    history = read_history(given, given.tree())
    path = Path(given.own.get("out") or given.folder or "results/audit").expanduser() / "audit.parquet"
    given.request.inputs.refuse_writing([path])
    for remark in history.remarks:
        say(remark)
    audit = Audit(history)
    currency = audit.config.currency
    paid_eur = audit.trajectory["bill_eur"].sum()
    say(in_currency(f"The site paid {paid_eur:,.2f} € in {audit.period_text}.", currency))
    try:
        bills = [audit.site(), *map(audit.rival, RIVALS), audit.foresight()]
    except RunError as error:
        raise SweepError(f"the model cannot run through the site's days: {error}") from None
    titles, *rows = _rows(bills)
    print_table([in_currency(title, currency) for title in titles], rows)
    if audit.unmeasured:
        say(f"The site's {', '.join(audit.unmeasured)} was not measured, and is taken to end where it began.")
    if found := list(deviations(history, audit.trajectory)):
        say("Where the plant did not do what the model expected, on which the others ran:")
        for line in found:
            say(f"  {line}")
    else:
        say("All that was measured went as the model expected.")
    write_atomically(path, as_parquet(audit.trajectory))
    say(f"Each step: {path}")


def _rows(bills: list[AuditedBill]) -> Iterator[list[str]]:
    decimals = decimals_for([bill.bill_eur for bill in bills], 2)

    def text(value: float | None, decimals: int = decimals) -> str:
        return "" if value is None else f"{value:z,.{decimals}f}"

    site_eur = bills[0].cyclic_eur or 0.0
    yield ["", "bill €", "with stored energy €", "more than the site €", "outside band K·h", "over a limit h"]
    for bill in bills:
        more_eur = None if bill.name == SITE or bill.cyclic_eur is None else bill.cyclic_eur - site_eur
        misses = text(bill.band_breach_k_h, 1), text(bill.violation_h, 1)
        yield [bill.name, text(bill.bill_eur), text(bill.cyclic_eur), text(more_eur), *misses]

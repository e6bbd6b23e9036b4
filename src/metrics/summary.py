"""What a terminal shows of a finished sweep. The report takes its columns and warnings from here."""

from collections.abc import Iterator
from dataclasses import dataclass

from metrics.advice.comparison import Comparison
from metrics.advice.intervals import decimals_for
from metrics.cautions import miss_warnings, result_warnings
from metrics.exploration.findings import Findings
from metrics.kinds import findings_of
from metrics.tables import CORE_AXES, label_text, labels_text
from metrics.view import SweepView

MOST_ROWS = 40
MOST_FAILURES = 5
SUMMARY = {
    "bill_eur": ("bill €", ",.2f"),
    "aac_eur_step": ("AAC €/step", ".3f"),
    "gap_pct": ("gap %", "+z.2f"),
    "gap_corrected_pct": ("corrected %", "+z.2f"),
    "switches": ("switches", "d"),
    "solve_ms_mean": ("ms/step", ".1f"),
}
MONEY_SUMMARY = {
    "bill_eur": ("bill €", ",.2f"),
    "money_eur_step": ("money €/step", ".3f"),
    "money_gap_pct": ("money gap %", "+z.2f"),
    "money_gap_corrected_pct": ("money corrected %", "+z.2f"),
    "band_breach_k_h": ("breach K·h", ".3g"),
    "unserved_kwh": ("unserved kWh", ",.4g"),
    "solve_ms_mean": ("ms/step", ".1f"),
}
# Beside a bill that is near zero, these stand in for the gaps in %.
GAPS_IN_MONEY = {
    "gap_eur_step": ("gap €/step", "+z.3f"),
    "gap_corrected_eur_step": ("corrected €/step", "+z.3f"),
}
BREACHES = ("band_breach_k_h", "unserved_kwh")
Columns = dict[str, tuple[str, str]]
"""By column of the results: its title and its format."""
CO2_COLUMNS: Columns = {"cash_eur": ("cash €", ",.2f"), "part_eur_co2": ("CO₂ €", ",.2f")}


@dataclass(frozen=True)
class Caution:
    text: str


@dataclass(frozen=True)
class TextTable:
    titles: list[str]
    rows: list[list[str]]


Block = str | Caution | TextTable


def summary(sweep: SweepView) -> Iterator[Block]:
    comparison = Comparison(sweep)
    keys = sweep.axes or list(CORE_AXES)
    if sweep.ok.height and comparison.is_grid:
        yield from _runs(sweep, keys)
    yield from map(Caution, run_warnings(comparison))
    for run in sweep.results.filter(status="failed").head(MOST_FAILURES).iter_rows(named=True):
        yield Caution(f"the run with {labels_text(run, keys)} failed: {run['error']}")
    yield from _verdict(comparison)
    if findings := findings_of(sweep):
        yield from _findings(findings)
    yield from sweep.conclusions


def run_warnings(comparison: Comparison) -> list[str]:
    return [*result_warnings(comparison.judged.ok), *miss_warnings(comparison.judged)]


def _findings(findings: Findings) -> Iterator[Block]:
    named = findings.sweep.named
    yield from (Caution(named(text)) for text in (*findings.doubts(), *findings.cautions()))
    if rows := findings.named_rows():
        yield TextTable(rows[0], rows[1:])
    yield from map(named, (*findings.answer(), *findings.sentences()))


def _runs(sweep: SweepView, keys: list[str]) -> Iterator[Block]:
    ok = sweep.ok
    columns = MONEY_SUMMARY if (ok["penalty_eur_step"] > 0).any() else SUMMARY
    columns = {name: look for name, look in columns.items() if name not in BREACHES or ok[name].sum()}
    if ok["pct_is_misleading"].any():
        columns = {name: look for name, look in columns.items() if not name.endswith("_pct")} | GAPS_IN_MONEY
    if ok["sizes_eur_year"].n_unique() > 1:
        columns["total_cyclic_eur_year"] = "total € a year", ",.0f"
    columns = run_columns(columns, sweep)
    rows = []
    for run in ok.head(MOST_ROWS).iter_rows(named=True):
        numbers = (
            "" if run[name] is None else format(run[name], style) for name, (_, style) in columns.items()
        )
        rows.append([*(label_text(run[key]) for key in keys), *numbers])
    yield TextTable([*keys, *(sweep.named(title) for title, _ in columns.values())], rows)
    if len(rows) < ok.height:
        yield f"These are the first {len(rows)} of the {ok.height} finished runs."


def _headlines(comparison: Comparison) -> Iterator[str]:
    """That of each case, with its caveats. Those that all cases share come once, at the end."""
    named = comparison.sweep.named
    cases = comparison.listed
    shared = [text for text in cases[0].verdict.caveats if all(text in x.verdict.caveats for x in cases)]
    for case in cases:
        own = [case.verdict.headline, *(text for text in case.verdict.caveats if text not in shared)]
        if text := named(" ".join(filter(None, own))):
            yield f"With {case.label}: {text}" if case.labels else text
    yield from map(named, shared)


def _verdict(comparison: Comparison) -> Iterator[Block]:
    yield from map(Caution, filter(None, [comparison.bound_warning, *comparison.omissions[:MOST_ROWS]]))
    if not comparison.listed:
        if comparison.is_advice:
            yield Caution("There is no advice, since no setting finished every week.")
        return
    if comparison.is_advice:
        verdict = comparison.verdict
        name = "" if verdict.is_for_mpc else f"{verdict.advised.prose_name}: "
        opening = "Until more data can tell, use" if verdict.is_too_short else "Use"
        yield f"\n{opening} {name}{comparison.advised_words}."
    if comparison.is_advice or any(case.verdict.headline for case in comparison.listed):
        yield "\n".join(_headlines(comparison))
        titles, *rows = comparison.rows()
        yield TextTable(titles, rows)
    if comparison.is_advice and not comparison.verdict.is_for_mpc:
        yield f"MPC ran with {comparison.advised}."
    for name, words in comparison.tuned_rivals.items():
        yield f"Tuning gave {name} {words}."


def run_columns(columns: Columns, sweep: SweepView) -> Columns:
    """These and the user's own. Where CO₂ has a price, that and the cash follow the bill."""
    ok = sweep.ok
    if "part_eur_co2" in ok and ok["part_eur_co2"].abs().sum():
        columns = {"bill_eur": columns["bill_eur"]} | CO2_COLUMNS | columns
    fitted = {}
    for name, (title, style) in columns.items():
        if "_eur" in name and name in ok:
            # Sums in a large unit of money need more decimals.
            opening, usual = style.removesuffix("f").split(".")
            fitted[name] = title, f"{opening}.{decimals_for(ok[name], int(usual), digits=3)}f"
    return columns | fitted | {name: (name, ",.4g") for name in sweep.own_metrics}

"""The results table: one row for each run of the latest sweep."""

from collections.abc import Callable
from typing import Any

import polars as pl

from metrics.advice.terms import CONTROLLER_PRICE
from metrics.finance.assets import Asset, Purchase
from metrics.finance.years import YEAR_DAYS
from metrics.layout import Layout
from sweep.errors import InputError, SweepError
from sweep.storage.migration import Record
from sweep.storage.store import ResultStore

CHUNK_ROWS = 500
# These columns exist even when every run has failed.
PROMISED_METRICS = {
    **dict.fromkeys(("aac_eur_step", "ref_aac_eur_step", "ref_total_eur"), pl.Float64),
    **dict.fromkeys(("gap_pct", "gap_corrected_pct"), pl.Float64),
    **dict.fromkeys(("bill_eur", "bill_corrected_eur", "co2_t", "peak_import_kw"), pl.Float64),
    **dict.fromkeys(("chp_starts", "chp_switches", "switches"), pl.Int64),
    **dict.fromkeys(("solve_ms_mean", "solve_ms_p95", "solve_ms_max", "mip_gap_max"), pl.Float64),
}
TEXT_COLUMNS = ("run_id", "status", "error", "synthetic")
YEARLY_COLUMNS = ("sizes_eur_year", "total_eur_year", "total_cyclic_eur_year")
OK = "ok"
FAILED = "failed"
UNFINISHED = "unfinished"


def read_manifest(store: ResultStore) -> Record:
    manifest = store.manifest()
    if manifest is None:
        raise InputError(f"{store.out} holds no sweep. Set out to a sweep's folder, such as results/quick.")
    return manifest


def record_or_stand_in(store: ResultStore, run_id: str, read: Callable[[str], Record | None]) -> Record:
    """What `read` gives of a run, or else a record that says why there is nothing."""
    # Asked first, or a run that finishes at this moment would pass for a damaged one.
    was_written = store.has_record(run_id)
    if record := read(run_id):
        return record
    if was_written:
        return {"status": FAILED, "error": "its files are damaged; run the sweep again", "metrics": {}}
    return {"status": UNFINISHED, "error": None, "metrics": {}}


def stored_purchases(run: Record) -> list[Purchase]:
    """Those in a run's row of the manifest. Some stored sweeps have only the sum of their yearly prices."""
    if eur := run.get("sizes_eur_year"):
        return [Purchase(unit="the equipment", yearly_eur=eur)]
    return [Purchase(**each) for each in run.get("purchases", [])]


def row_metrics(store: ResultStore, manifest: Record, run: Record, record: Record) -> Record:
    """The numbers in a run's row: those of its record, its totals for a year, and the user's own."""
    metrics: Record = record["metrics"]
    bought = stored_purchases(run)
    assets = [Asset.in_run(purchase, metrics) for purchase in bought]
    sizes_eur = sum((asset.eur_year for asset in assets), 0.0)
    covered_wear_eur = sum(metrics.get(f"bill_eur_{x.unit}") or 0 for x in bought if x.covers_wear)

    def total_eur_year(*parts: str) -> float | None:
        if any(metrics.get(name) is None for name in (*parts, "run_days")):
            return None
        bill_eur = sum(metrics[name] for name in parts) - covered_wear_eur
        return float(bill_eur * YEAR_DAYS / metrics["run_days"] + sizes_eur)

    totals = total_eur_year("bill_corrected_eur"), total_eur_year("bill_corrected_eur", "ref_drawdown_eur")
    yearly = dict(zip(YEARLY_COLUMNS, (sizes_eur, *totals), strict=True))
    if controller_eur := sum(asset.eur_year for asset in assets if asset.purchase.unit is None):
        yearly[CONTROLLER_PRICE] = controller_eur
    digests = manifest.get("own_metrics", {})
    stored = store.own_metrics(run["run_id"], record)[0] if digests and record["status"] == OK else {}
    return metrics | yearly | {name: stored.get(digest) for name, digest in digests.items()}


def synthetic_signals(origins: dict[str, dict[str, Any]]) -> list[str]:
    return [signal for signal, origin in origins.items() if origin["synthetic"]]


def label_keys(manifest: Record) -> list[str]:
    """The columns that tell a sweep's runs apart."""
    return list(dict.fromkeys(key for run in manifest["runs"] for key in run["labels"]))


def collect(store: ResultStore, manifest: Record) -> pl.DataFrame:
    """The results table of the runs in a manifest."""
    runs = manifest["runs"]
    labels = pl.DataFrame(
        [_label_column(key, [run["labels"].get(key) for run in runs]) for key in label_keys(manifest)]
    )
    taken = {*TEXT_COLUMNS, *labels.columns}
    chunks = []
    for first in range(0, len(runs), CHUNK_ROWS):
        rows = []
        for run in runs[first : first + CHUNK_ROWS]:
            record = record_or_stand_in(store, run["run_id"], store.run)
            synthetic = " ".join(synthetic_signals(manifest["origins"][run["origins"]]))
            head = {"run_id": run["run_id"], "status": record["status"], "error": record["error"]}
            numbers = row_metrics(store, manifest, run, record)
            metrics = {f"metric.{name}" if name in taken else name: x for name, x in numbers.items()}
            rows.append(head | dict.fromkeys(PROMISED_METRICS) | metrics | {"synthetic": synthetic})
        chunks.append(pl.from_dicts(rows, infer_schema_length=None))
    types = pl.Schema({"error": pl.String, **PROMISED_METRICS})
    table = pl.concat(chunks, how="diagonal_relaxed").cast(types)
    table = table.with_columns(pl.col(pl.Null).cast(pl.Float64))
    return table[:, :3].hstack(labels).hstack(table[:, 3:])


def stored_run(store: ResultStore, run_id: str) -> Record:
    if (record := store.run(run_id)) is None:
        raise SweepError(f"run {run_id} was removed or damaged while it was needed.")
    return record


def stored_layout(store: ResultStore, run_id: str) -> Layout:
    return Layout.model_validate(stored_run(store, run_id)["layout"])


def _label_column(key: str, values: list[Any]) -> pl.Series:
    kinds = {type(value) for value in values if value is not None}
    if len(kinds) > 1 or not kinds:
        return pl.Series(key, [None if value is None else str(value) for value in values], pl.String)
    return pl.Series(key, values)

"""The results table: one row for each run of the latest sweep."""

import io
from typing import Any

import polars as pl

from sweep.errors import InputError, SweepError
from sweep.storage.migration import Record
from sweep.storage.store import ResultStore, write_atomically

CHUNK_ROWS = 500
# These columns exist even when every run has failed.
PROMISED_METRICS = {
    **dict.fromkeys(
        (
            "aac_eur_step",
            "ref_aac_eur_step",
            "ref_total_eur",
            "gap_pct",
            "gap_corrected_pct",
            "bill_eur",
            "bill_corrected_eur",
            "co2_t",
            "peak_import_kw",
        ),
        pl.Float64,
    ),
    **dict.fromkeys(("chp_starts", "chp_switches", "switches"), pl.Int64),
    **dict.fromkeys(("solve_ms_mean", "solve_ms_p95", "solve_ms_max", "mip_gap_max"), pl.Float64),
}
NOT_STORED = {"status": "failed", "error": "not finished, or damaged; run the sweep again", "metrics": {}}


def read_manifest(store: ResultStore) -> Record:
    manifest = store.manifest()
    if manifest is None:
        raise InputError(f"{store.out} holds no sweep. Set out to a sweep's folder, such as results/quick.")
    return manifest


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
    taken = {"run_id", "status", "error", "synthetic", *labels.columns}
    chunks = []
    for first in range(0, len(runs), CHUNK_ROWS):
        rows = []
        for run in runs[first : first + CHUNK_ROWS]:
            record: Record = store.run(run["run_id"]) or NOT_STORED
            synthetic = " ".join(synthetic_signals(manifest["origins"][run["origins"]]))
            head = {"run_id": run["run_id"], "status": record["status"], "error": record["error"]}
            metrics = {
                f"metric.{name}" if name in taken else name: x for name, x in record["metrics"].items()
            }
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


def _label_column(key: str, values: list[Any]) -> pl.Series:
    kinds = {type(value) for value in values if value is not None}
    if len(kinds) > 1 or not kinds:
        return pl.Series(key, [None if value is None else str(value) for value in values], pl.String)
    return pl.Series(key, values)


def write_results(store: ResultStore, table: pl.DataFrame) -> None:
    buffer = io.BytesIO()
    table.write_parquet(buffer)
    write_atomically(store.out / "results.parquet", buffer.getvalue())
    # A spreadsheet would run text that starts like a formula.
    as_text = table.with_columns(pl.col(pl.String).str.replace(r"^(\s*[=+\-@]|[\t\r])", "'$1"))
    write_atomically(store.out / "results.csv", as_text.write_csv().encode())

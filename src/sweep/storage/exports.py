"""The files that users open: tables, and whatever else is made anew from a sweep's runs."""

import hashlib
import io
from pathlib import Path

import polars as pl

from metrics.kinds import findings_of
from metrics.view import SweepView
from sweep.common.source import SOURCE_ROOT, code_fingerprint, digest
from sweep.config.execution import ReportConfig
from sweep.errors import InputError
from sweep.storage.store import REPORT, ResultStore, write_atomically, writing

# A sweep writes these, whatever its study.
SWEEP_FILES = ("results.csv", "results.parquet", REPORT, "sweep.json", "store.json", "progress.json")
TABLE_LIST = ".study-tables"
FIGURE_LIST = "figures/.report-figures"
# A hash of the sweep and the table from which the report was made.
REPORT_STAMP = ".report-of"
# A hash of the report, and of the code and the settings that made it.
REPORT_MAKER = ".report-by"


def check_folder(store: ResultStore) -> None:
    """Refuses a folder in which a sweep would replace one of its inputs, or a file that no sweep has made."""
    earlier = [*_listed(store, TABLE_LIST), *_listed(store, FIGURE_LIST)]
    store.refuse_replacing_inputs([*SWEEP_FILES, *earlier])
    taken = [name for name in SWEEP_FILES if (store.out / name).exists()]
    if taken and not store.has_held_a_sweep():
        raise InputError(
            f"{store.out / taken[0]} is not from a sweep, and would be replaced. "
            "Choose another out, or move the file."
        )


def write_tables(store: ResultStore, sweep: SweepView) -> list[Path]:
    """Writes the results, and the table of a study over ranges. Gives the CSV files.

    A report of other results is removed.
    """
    check_folder(store)
    buffer = io.BytesIO()
    sweep.results.write_parquet(buffer)
    stamp = store.out / REPORT_STAMP
    if not (stamp.is_file() and stamp.read_bytes() == _stamp(store, sweep)):
        with writing(store.out / REPORT):
            (store.out / REPORT).unlink(missing_ok=True)
        replace_files(store, FIGURE_LIST, {})
    write_atomically(store.out / "results.parquet", buffer.getvalue())
    write_atomically(store.out / "results.csv", _csv(sweep.results))
    findings = findings_of(sweep)
    tables = {name: _csv(table) for name, table in findings.tables().items()} if findings else {}
    replace_files(store, TABLE_LIST, tables)
    return [store.out / name for name in ("results.csv", *tables)]


def store_report(
    store: ResultStore, sweep: SweepView, page: str, images: dict[str, bytes], config: ReportConfig
) -> Path:
    replace_files(store, FIGURE_LIST, images)
    write_atomically(store.out / REPORT, page.encode())
    write_atomically(store.out / REPORT_STAMP, _stamp(store, sweep))
    write_atomically(store.out / REPORT_MAKER, _maker(store, config))
    return store.out / REPORT


def has_current_report(store: ResultStore, config: ReportConfig) -> bool:
    """Whether the report that `write_tables` has left is whole, and is what this code would make."""
    names = REPORT, REPORT_MAKER, *_listed(store, FIGURE_LIST)
    is_whole = all((store.out / name).is_file() for name in names)
    return is_whole and (store.out / REPORT_MAKER).read_bytes() == _maker(store, config)


def _maker(store: ResultStore, config: ReportConfig) -> bytes:
    paths = store.out / REPORT, *sorted((SOURCE_ROOT / "metrics").rglob("*.j2"))
    contents = [hashlib.sha256(path.read_bytes()).hexdigest() for path in paths]
    return digest([code_fingerprint(), config.model_dump(), contents]).encode()


def replace_files(store: ResultStore, list_name: str, files: dict[str, bytes]) -> None:
    """Writes files, and removes those of an earlier call, which would pass for this one's.

    They lie beside the file `list_name`, which tells them from the user's own.
    """
    contents = {str(Path(list_name).with_name(name)): content for name, content in files.items()}
    outdated = [name for name in _listed(store, list_name) if name not in contents]
    store.refuse_replacing_inputs([*outdated, *contents])
    for name in (*outdated, list_name):
        with writing(store.out / name):
            (store.out / name).unlink(missing_ok=True)
    if files:
        for name, content in ({list_name: "\n".join(files).encode()} | contents).items():
            write_atomically(store.out / name, content)


def _listed(store: ResultStore, list_name: str) -> list[str]:
    path = store.out / list_name
    names = path.read_text(encoding="utf-8").splitlines() if path.is_file() else []
    return [str(Path(list_name).parent / Path(name).name) for name in names]


def _stamp(store: ResultStore, sweep: SweepView) -> bytes:
    return digest([(store.manifest() or {}).get("checksum"), sweep.results.write_csv()]).encode()


def _csv(table: pl.DataFrame) -> bytes:
    # A spreadsheet would run text that starts like a formula.
    as_text = table.with_columns(pl.col(pl.String).str.replace(r"^(\s*[=+\-@]|[\t\r])", "'$1"))
    return as_text.write_csv().encode()

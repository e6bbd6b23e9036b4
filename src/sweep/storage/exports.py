"""The files that users open: tables, and whatever else is made anew from a sweep's runs."""

import io
from contextlib import suppress
from pathlib import Path

import polars as pl

from metrics.exploration.kinds import findings_of
from metrics.view import SweepView
from sweep.storage.store import ResultStore, write_atomically

TABLE_LIST = ".study-tables"


def write_tables(store: ResultStore, sweep: SweepView) -> list[Path]:
    """Writes the results, and the table of a study over ranges. Gives the CSV files."""
    buffer = io.BytesIO()
    sweep.results.write_parquet(buffer)
    write_atomically(store.out / "results.parquet", buffer.getvalue())
    write_atomically(store.out / "results.csv", _csv(sweep.results))
    findings = findings_of(sweep)
    tables = {name: _csv(table) for name, table in findings.tables().items()} if findings else {}
    replace_files(store.out, TABLE_LIST, tables)
    return [store.out / name for name in ("results.csv", *tables)]


def replace_files(folder: Path, list_name: str, files: dict[str, bytes]) -> None:
    """Writes files, and removes those of an earlier call, which would pass for this one's.

    The file `list_name` tells those from the user's own.
    """
    with suppress(FileNotFoundError):
        for name in set((folder / list_name).read_text().split()) - set(files):
            (folder / Path(name).name).unlink(missing_ok=True)
        (folder / list_name).unlink()
    if files:
        for name, content in ({list_name: "\n".join(files).encode()} | files).items():
            write_atomically(folder / name, content)


def _csv(table: pl.DataFrame) -> bytes:
    # A spreadsheet would run text that starts like a formula.
    as_text = table.with_columns(pl.col(pl.String).str.replace(r"^(\s*[=+\-@]|[\t\r])", "'$1"))
    return as_text.write_csv().encode()

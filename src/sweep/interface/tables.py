"""Tables that a caller gives in place of files."""

import re
import sys
from collections.abc import Mapping
from datetime import timezone
from pathlib import Path
from typing import Any

import polars as pl

from sweep.errors import InputError


def tables_as_files(value: Any, folder: Path, key: str = "") -> Any:
    """The settings, with each table written to the folder and replaced by its path."""
    if isinstance(value, Mapping):
        return {name: tables_as_files(x, folder, f"{key}.{name}".lstrip(".")) for name, x in value.items()}
    if isinstance(value, list | tuple):
        return [tables_as_files(each, folder, key) for each in value]
    is_file = key.endswith(".file")
    # Without an import of pandas, nothing can be one of its tables.
    pandas = sys.modules.get("pandas")
    is_pandas = pandas and (
        isinstance(value, pandas.DataFrame) or (is_file and isinstance(value, pandas.Series))
    )
    if not (is_pandas or isinstance(value, pl.DataFrame | pl.LazyFrame)):
        return value
    if not is_file:
        raise InputError(
            f"{key} takes no table. Give it in place of a file, as data.file or data.price.file."
        )
    number = len(list(folder.glob("*.parquet"))) + 1
    path = folder / f"table_{number}_for_{re.sub(r'[^A-Za-z0-9_.]', '_', key)}.parquet"
    (_from_pandas(value) if is_pandas else value.lazy().collect()).write_parquet(path)
    return path


def _from_pandas(table: Any) -> pl.DataFrame:
    """Its index becomes the first column, unless that only counts the rows or is a column already."""
    frame = table.to_frame() if table.ndim == 1 else table
    index = frame.index
    is_a_column = index.name is not None and index.name in frame
    if (index.dtype.kind not in "iu" or index.name) and not is_a_column:
        is_unnamed = index.nlevels == 1 and index.name is None
        frame = frame.reset_index(names="time" if is_unnamed and "time" not in frame else None)
    if frame.columns.has_duplicates:
        raise InputError(f"a table has the column {frame.columns[frame.columns.duplicated()][0]!r} twice.")
    return pl.DataFrame({str(name): _plain_column(column) for name, column in frame.items()})


def _plain_column(column: Any) -> pl.Series:
    """A column of pandas, without the types that polars lacks. A span of time stands as its start."""
    pandas = sys.modules["pandas"]
    if isinstance(column.dtype, pandas.PeriodDtype):
        column = column.dt.start_time
    elif isinstance(column.dtype, pandas.IntervalDtype):
        column = pandas.Series(column.array.left)
    has_fixed_offset = isinstance(getattr(column.dtype, "tz", None), timezone)
    if has_fixed_offset or column.dtype == object:
        cells = zip(column, column.isna(), strict=True)
        return pl.Series([None if is_missing else str(cell) for cell, is_missing in cells], dtype=pl.String)
    return pl.Series(column)

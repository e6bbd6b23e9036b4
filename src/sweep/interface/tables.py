"""Tables that a caller gives in place of files."""

import re
import sys
from collections.abc import Mapping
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
    """Its index becomes the first column, unless that only counts the rows."""
    frame = table.to_frame() if table.ndim == 1 else table
    if frame.index.dtype.kind not in "iu" or frame.index.name:
        is_unnamed = frame.index.nlevels == 1 and frame.index.name is None
        frame = frame.reset_index(names="time" if is_unnamed and "time" not in frame else None)
    return pl.DataFrame(frame.rename(columns=str))

"""Downloads prices and weather, and prints the words that use them."""

import json
import shlex
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import polars as pl

from model.signals import SIGNAL_COLUMNS
from model.world.world import utc_times
from sweep.common.terminal import say, warn
from sweep.config.validation import validate
from sweep.data.reading.intervals import LONGEST_GAP_S, edges_s
from sweep.data.resample import utc_text
from sweep.data.spec import InputConfig
from sweep.errors import InputError, SweepError
from sweep.fetch.services import Download, prices, weather
from sweep.fetch.settings import FetchConfig
from sweep.storage.store import write_atomically


def fetch(words: list[str]) -> None:
    """Downloads series into files. What one service has given is kept, also if the next one fails."""
    if odd := [word for word in words if "=" not in word]:
        raise InputError(f"{odd[0]!r} is not of the form key=value. See python -m sweep --help.")
    config = validate(FetchConfig, dict(word.lstrip("+").split("=", 1) for word in words))
    services = [*([prices] if config.zone else []), *([weather] if config.latitude is not None else [])]
    files: dict[str, Path] = {}
    for service in services:
        try:
            files |= _write(service(config, warn), config)
        except (InputError, SweepError) as error:
            kept = f"The prices are kept in {files['price']}." if files else "Nothing was written."
            raise type(error)(f"{error} {kept}") from None

    defaults = InputConfig()
    given = [f"data.{signal}.file={path}" for signal, path in files.items()]
    given.append(f"timezone={config.timezone}")
    if config.days <= defaults.reference_days:
        warn(f"a sweep reads reference_days={defaults.reference_days:g}. Fetch more days, or lower that.")
    say(f"\nTo sweep on them:\n  python -m sweep +grid=quick {shlex.join(given)} week={config.start}")


def _write(download: Download, config: FetchConfig) -> dict[str, Path]:
    folder = Path(config.out).expanduser()
    stem = f"{download.name}_{config.start}_{config.end}"
    write_atomically(folder / "raw" / f"{stem}.json", download.reply.content)
    paths = {signal: folder / f"{stem}_{signal}.csv" for signal in download.signals}
    for signal, series in download.signals.items():
        table = pl.DataFrame(
            {"start": utc_times(series["start_s"].to_numpy()), SIGNAL_COLUMNS[signal]: series["value"]}
        )
        write_atomically(paths[signal], table.write_csv(datetime_format="%Y-%m-%dT%H:%MZ").encode())
        _report_gaps(signal, series, config)
    record = {
        "source": download.source,
        "licence": download.licence,
        "url": download.reply.url,
        "fetched": datetime.now(UTC).isoformat(timespec="seconds"),
        "raw": f"raw/{stem}.json",
        "files": [path.name for path in paths.values()],
    }
    write_atomically(
        folder / f"{stem}.source.json", json.dumps(record, indent=1, ensure_ascii=False).encode()
    )
    say(f"{download.source}. Licence: {download.licence}")
    return paths


def _report_gaps(signal: str, series: pl.DataFrame, config: FetchConfig) -> None:
    first_s, last_s = config.span_s
    stamps_s = series["start_s"].to_numpy()
    start_s, end_s = edges_s(stamps_s, "start") if len(stamps_s) > 1 else (stamps_s, stamps_s)
    is_filled = series["value"].is_not_null().to_numpy()
    from_s = np.clip(np.append(first_s, end_s[is_filled]), first_s, last_s)
    gaps_s = np.clip(np.append(start_s[is_filled], last_s), first_s, last_s) - from_s
    if gaps_s.max() > 0:
        warn(
            f"{signal} lacks {gaps_s[gaps_s > 0].sum() / 3600:g} h, the longest gap from "
            f"{utc_text(from_s[gaps_s.argmax()])}. A sweep fills gaps of up to {LONGEST_GAP_S // 3600} h."
        )

"""`fetch` against a server on loopback that answers as Energy-Charts and Open-Meteo document it."""

import json
import math
import shlex
import threading
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import polars as pl
import pytest

from support import cli_here, compute
from sweep.commands.fetch import fetch
from sweep.errors import InputError, SweepError
from sweep.fetch import services

QUARTERS_FROM_S = datetime(2025, 9, 30, 22, tzinfo=UTC).timestamp()


def price(seconds):
    return round(80 + 60 * math.sin(seconds / 9000), 2)


def radiation(hour_end_s):
    return max(round(-700 * math.cos((hour_end_s + 300) / 86400 * 2 * math.pi)), 0)


def prices(query):
    if query["bzn"] != "DE-LU":
        return 400, f"'{query['bzn']}' is not a valid bidding zone"
    stamps = range(int(query["start"]), int(query["end"]) + 1, 900)
    if not (stamps := [s for s in stamps if s > 1.5e9 and (s >= QUARTERS_FROM_S or s % 3600 == 0)]):
        return 404, "no content available"
    body = {"unix_seconds": stamps, "price": list(map(price, stamps)), "unit": "EUR / MWh"}
    return 200, body | {"license_info": "CC BY 4.0 from a test", "deprecated": False}


def weather(query):
    first, last = (
        int(datetime.fromisoformat(query[k] + "T00:00Z").timestamp()) for k in ("start_date", "end_date")
    )
    if first < -1e9:
        return 400, {"error": True, "reason": "Parameter 'start_date' is out of allowed range"}
    stamps = list(range(first, last + 86400, 3600))
    hourly = {
        "temperature_2m": [s // 3600 % 24 for s in stamps],
        "shortwave_radiation": list(map(radiation, stamps)),
    }
    units = {"time": "unixtime", "temperature_2m": "°C", "shortwave_radiation": "W/m²"}
    return 200, {"utc_offset_seconds": 0, "hourly_units": units, "hourly": {"time": stamps, **hourly}}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        url, server = urlsplit(self.path), self.server
        server.paths.append(url.path)
        status, body = {"/price": prices, "/v1/archive": weather}[url.path](dict(parse_qsl(url.query)))
        fault = server.faults.pop(0) if server.faults else None
        if fault == "silence":
            server.closing.wait()
            return
        if callable(fault):
            fault(body)
        elif isinstance(fault, tuple):
            status, body = fault
        elif isinstance(fault, int):
            status, body = fault, "Busy"
        content = (body if isinstance(body, str) else json.dumps(body)).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(content)))
        if status == 429:
            self.send_header("Retry-After", "7")
        self.end_headers()
        self.wfile.write(content[: len(content) // 2] if fault == "cut" else content)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as running:
        running.paths, running.faults, running.waits_s, running.closing = [], [], [], threading.Event()
        monkeypatch.setattr(services, "sleep", running.waits_s.append)
        url = f"http://127.0.0.1:{running.server_port}"
        place = ["zone=DE-LU", "latitude=48.8", "longitude=9.2", "start=2025-09-26", "end=2025-10-05"]
        running.words = [*place, f"price_url={url}", f"weather_url={url}/", "backoff_s=2", "out=my data"]
        threading.Thread(target=running.serve_forever, args=(0.01,)).start()
        yield running
        running.closing.set()
        running.shutdown()


def printed_words(output):
    (line,) = (line for line in output.splitlines() if "python -m sweep" in line)
    return shlex.split(line)[3:]


def test_fetch_and_then_a_sweep(server):
    output = cli_here("fetch", *server.words)
    assert "Warning" not in output
    store, table, _ = compute(
        *printed_words(output), "axes.N=[4]", "axes.w_term=[0]", "days=6", "step_minutes=15"
    )
    assert table.select("status", "synthetic").rows() == [("ok", "heat load")]
    run = pl.read_parquet(store.trajectory_path(table["run_id"][0]))
    times_s = run["time"].dt.epoch("s").to_numpy()
    held_s = np.where(times_s < QUARTERS_FROM_S, times_s // 3600 * 3600, times_s)
    assert run["price_eur_mwh"].to_list() == list(map(price, held_s))
    assert run["irradiance_w_m2"].to_list() == [radiation(s // 3600 * 3600 + 3600) for s in times_s]
    assert run["ambient_c"].to_list() == ((times_s + 1800) // 3600 % 24).tolist()
    records = [
        json.loads(path.read_text(encoding="utf-8")) for path in sorted(Path("my data").glob("*.json"))
    ]
    assert records[0]["licence"] == "CC BY 4.0 from a test"
    assert "hourly" in json.loads(Path("my data", records[1]["raw"]).read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    ("faults", "waits_s"), [([429], [7]), ([500, 503, 502], [2, 4, 8]), (["silence"], [2]), (["cut"], [2])]
)
def test_a_passing_fault_is_waited_out(server, faults, waits_s):
    server.faults = faults
    fetch([*server.words, "timeout_s=1"])
    assert server.waits_s == waits_s
    assert len(list(Path("my data").glob("*.csv"))) == 3


@pytest.mark.parametrize(
    ("faults", "message"),
    [
        ([500, 500], "Energy-Charts answered 500.*Nothing was written"),
        (["silence"] * 2, "no answer within timeout_s=0.5"),
        ([200, 200], "broke off its reply with: Busy"),
        ([lambda body: body.update(unit="ct/kWh")], "its unit is ct/kWh"),
        ([lambda body: body["price"].pop()], "not as documented"),
    ],
)
def test_a_lasting_fault_leaves_no_file(server, faults, message):
    server.faults = faults
    with pytest.raises(SweepError, match=message):
        fetch([*server.words, "tries=2", "timeout_s=0.5"])
    assert not list(Path().iterdir())


def test_a_daily_limit_is_said_at_once_and_the_prices_are_kept(server):
    server.faults = [None, (429, {"reason": "Daily API request limit exceeded. Please try again tomorrow."})]
    with pytest.raises(SweepError, match=r"try again tomorrow\. The prices are kept in"):
        fetch(server.words)
    assert server.paths == ["/price", "/v1/archive"]
    assert len(list(Path("my data").glob("*_price.csv"))) == 1


def test_a_unit_in_words_is_read_and_a_stream_that_ends_in_an_error_is_tried_again(server):
    broken = 200, '{"hourly": {"time": [1,2Unexpected error while streaming data: timeoutReached'
    server.faults = [lambda body: body.update(unit="EUR / megawatt_hour"), broken]
    fetch(server.words)
    assert server.paths == ["/price", "/v1/archive", "/v1/archive"]
    assert len(list(Path("my data").glob("*.csv"))) == 3


def test_a_gap_is_reported_and_a_short_one_filled(server, capsys):
    def gap(body):
        body["price"][5] = None

    server.faults = [gap]
    fetch(server.words)
    printed = capsys.readouterr()
    assert "price lacks 1 h, the longest gap from 2025-09-26 03:00 UTC" in printed.err
    _, table, _ = compute(*printed_words(printed.out)[1:], "N=4", "days=0.5", "step_minutes=60")
    assert table["status"].to_list() == ["ok"]


def test_an_unknown_zone_is_bad_input_and_is_not_tried_again(server):
    assert "refused zone=XX: 'XX' is not a valid" in cli_here("fetch", *server.words, "zone=XX", status=2)
    assert server.paths == ["/price"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("start=2001-01-01 end=2001-01-09", "has no prices for zone=DE-LU"),
        ("end=2025-09-01", "end has to lie"),
        ("start=26.09.2025", "write the day like"),
        ("latitude=91", "latitude"),
        ("zone=../x", "zone"),
        ("zon=FR", "Did you mean zone"),
    ],
)
def test_bad_input(server, words, message):
    with pytest.raises(InputError, match=message):
        fetch([*server.words, *words.split()])
    assert not list(Path().iterdir())


def test_dates_that_the_archive_lacks(server):
    words = [word for word in server.words if not word.startswith("zone")]
    with pytest.raises(InputError, match="out of allowed range"):
        fetch([*words, "start=1930-01-01", "end=1930-01-09"])
    server.faults = [lambda body: body["hourly"].update(temperature_2m=[None] * len(body["hourly"]["time"]))]
    with pytest.raises(InputError, match="lags by some days"):
        fetch(words)

"""What Energy-Charts and Open-Meteo are asked, how often, and what their replies mean."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from time import sleep

import polars as pl
import requests
from urllib3 import Retry
from urllib3.exceptions import InvalidHeader

from sweep.data.spec import FETCHED_PRICES
from sweep.errors import InputError, SweepError
from sweep.fetch.settings import FetchConfig

Warn = Callable[[str], None]

# For a while, Energy-Charts called its €/MWh "No Unit".
PRICE_UNITS = ("EUR/MWh", "EUR/megawatt_hour", "NoUnit")
# For each signal: Open-Meteo's name and unit, and how long before its stamp the interval starts.
# A temperature is that of an instant, and radiation the mean of the hour before.
WEATHER = {"ambient": ("temperature_2m", "°C", 1800), "irradiance": ("shortwave_radiation", "W/m²", 3600)}
LONGEST_WAIT_S = 600
LONG_LIMIT = re.compile(r"tomorrow|next (hour|month)|(hourly|daily|monthly) .*limit", re.IGNORECASE)


@dataclass
class Download:
    name: str
    source: str
    licence: str
    reply: requests.Response
    signals: dict[str, pl.DataFrame]
    """For each signal, `start_s` and `value`."""


@contextmanager
def _understood(service: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, KeyError, TypeError, AttributeError, pl.exceptions.PolarsError) as error:
        cause = f"{type(error).__name__}: {str(error).splitlines()[0][:200]}"
        raise SweepError(f"the reply of {service} is not as documented ({cause}).") from None


def _series(stamps_s: list[int], values: list[float | None], lead_s: int = 0) -> pl.DataFrame:
    columns = pl.Series("start_s", stamps_s, pl.Int64) - lead_s, pl.Series("value", values, pl.Float64)
    return pl.DataFrame(columns).sort("start_s")


def prices(config: FetchConfig, warn: Warn) -> Download:
    first_s, last_s = config.span_s
    # The end is inclusive, and each stamp starts its interval.
    query = {"bzn": str(config.zone), "start": str(first_s), "end": str(last_s - 1)}
    reply = get("Energy-Charts", f"{config.price_url.rstrip('/')}/price", query, config, warn)
    nothing = f"Energy-Charts has no prices for zone={config.zone} from {config.start} to {config.end}"
    if reply.status_code == 404:
        raise InputError(f"{nothing}: {reason(reply)}. Check the dates. DE-LU was DE-AT-LU until 2018-09-30.")
    if not reply.ok:
        raise InputError(
            f"Energy-Charts refused zone={config.zone}: {reason(reply)}. "
            "Zones are like DE-LU, FR, DK1 or IT-North."
        )
    with _understood("Energy-Charts"):
        body = reply.json()
        series = _series(body["unix_seconds"] or [], body["price"] or [])
        if series["value"].count() == 0:
            raise InputError(f"{nothing}. Check the dates.")
        if body["unit"].replace(" ", "") not in PRICE_UNITS:
            raise ValueError(f"its unit is {body['unit']}")
        licence = str(body.get("license_info") or "Not stated. Take it to be for private use only.")
        if body.get("deprecated"):
            warn("Energy-Charts says that this request is deprecated.")
    source = f"Day-ahead prices for {config.zone}, from Energy-Charts.info (Fraunhofer ISE)"
    return Download(f"{FETCHED_PRICES}_{config.zone}", source, licence, reply, {"price": series})


def weather(config: FetchConfig, warn: Warn) -> Download:
    first, last = (datetime.fromtimestamp(seconds, UTC).date() for seconds in config.span_s)
    query = {
        "latitude": f"{config.latitude:g}",
        "longitude": f"{config.longitude:g}",
        "start_date": str(first),
        # The last hour's radiation is stamped at the closing midnight. The archive refuses days to come.
        "end_date": str(min(last, max(datetime.now(UTC).date(), config.end))),
        "hourly": ",".join(name for name, *_ in WEATHER.values()),
        "timezone": "GMT",
        "timeformat": "unixtime",
    }
    reply = get("Open-Meteo", f"{config.weather_url.rstrip('/')}/v1/archive", query, config, warn)
    if not reply.ok:
        raise InputError(f"Open-Meteo refused the place or the dates: {reason(reply)}.")
    signals = {}
    with _understood("Open-Meteo"):
        body = reply.json()
        for signal, (name, unit, lead_s) in WEATHER.items():
            signals[signal] = _series(body["hourly"]["time"], body["hourly"][name], lead_s)
            if signals[signal]["value"].count() == 0:
                raise InputError(f"Open-Meteo has no {name} for these dates. Its archive lags by some days.")
            if body["hourly_units"][name] != unit:
                raise ValueError(f"{name} is in {body['hourly_units'][name]}")
    place = f"{config.latitude:g}_{config.longitude:g}"
    source = f"Weather at {config.latitude:g} N, {config.longitude:g} E, from Open-Meteo.com's archive"
    licence = "CC BY 4.0. The free service is for non-commercial use."
    return Download(f"open-meteo_{place}", source, licence, reply, signals)


def get(
    service: str, url: str, query: Mapping[str, str], config: FetchConfig, warn: Warn
) -> requests.Response:
    """The first reply that is not worth trying again. It backs off while the service is busy or silent."""
    for attempt in range(config.tries):
        wait_s = min(config.backoff_s * 2**attempt, LONGEST_WAIT_S)
        try:
            reply = requests.get(url, query, timeout=config.timeout_s, headers={"User-Agent": "sweep"})
        except requests.Timeout:
            cause = f"gave no answer within timeout_s={config.timeout_s:g}"
        except requests.RequestException as error:
            cause = f"could not be reached, or broke off ({type(error).__name__})"
        else:
            cause = f"answered {reply.status_code}: {reason(reply)}"
            if reply.ok and not _is_json(reply):
                # A reply that is streamed has its status before the service runs into trouble.
                cause = f"broke off its reply with: {' '.join(reply.text.split())[-200:].rstrip('.')}"
            elif reply.status_code != 429 and reply.status_code < 500:
                return reply
            elif LONG_LIMIT.search(cause):
                raise SweepError(f"{service} {cause}.")
            wait_s = max(wait_s, _asked_wait_s(reply))
        if attempt + 1 == config.tries or wait_s > LONGEST_WAIT_S:
            break
        warn(f"{service} {cause}. Trying again in {wait_s:.0f} s.")
        sleep(wait_s)
    raise SweepError(f"{service} {cause}. Try again later.")


def _is_json(reply: requests.Response) -> bool:
    try:
        reply.json()
    except ValueError:
        return False
    return True


def reason(reply: requests.Response) -> str:
    with suppress(ValueError, AttributeError):
        body = reply.json()
        return str(body.get("reason") or body.get("detail") or body)[:300].rstrip(".")
    return " ".join(reply.text.split())[:300].rstrip(".") or str(reply.reason)


def _asked_wait_s(reply: requests.Response) -> float:
    with suppress(InvalidHeader):
        return Retry().parse_retry_after(reply.headers.get("Retry-After", "0"))
    return 0

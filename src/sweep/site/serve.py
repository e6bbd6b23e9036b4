"""The command `serve`."""

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import uvicorn
from filelock import FileLock, Timeout

from sweep.common.terminal import say
from sweep.config.validation import validate
from sweep.errors import InputError
from sweep.site.api import application
from sweep.site.guard import is_loopback
from sweep.site.settings import ServeConfig, SiteWords, for_a_site, site_config
from sweep.site.station import Station

TOKEN_VARIABLE = "SWEEP_TOKEN"
LEAST_TOKEN_LENGTH = 16


def main(words: list[str], config_dir: Path | None) -> None:
    given = SiteWords.read(words, list(ServeConfig.model_fields), config_dir)
    config = validate(ServeConfig, ({"out": str(given.folder)} if given.has_log else {}) | given.own)
    token = os.environ.get(TOKEN_VARIABLE, "").strip()
    if len(token) < LEAST_TOKEN_LENGTH and (token or not is_loopback(config.host)):
        raise InputError(
            f"to listen on {config.host} with a token, set {TOKEN_VARIABLE} to at least {LEAST_TOKEN_LENGTH} "
            "random characters. Only loopback may go without one."
        )
    tree = for_a_site(given.tree())
    site_config(tree)
    out = Path(config.out).expanduser()
    try:
        family = socket.AF_INET6 if ":" in config.host else socket.AF_INET
        listener = socket.create_server((config.host, config.port), family=family)
        # Otherwise each answer's body waits 40 ms for its head to be acknowledged.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    except OSError as error:
        raise InputError(f"it cannot listen on {config.host}:{config.port}: {error.strerror}.") from None
    with listener, _locked(out):
        station = Station(out, tree, config.plan_s)
        host = f"[{config.host}]" if ":" in config.host else config.host
        since = f", and goes on from {station.last.observation['time']}" if station.last else ""
        say(f"It keeps its log in {out}{since}.")
        say(f"Post observations to http://{host}:{listener.getsockname()[1]}/step. /docs says how.")
        server = uvicorn.Server(uvicorn.Config(application(station, token), log_level="warning", ws="none"))
        server.run([listener])


@contextmanager
def _locked(out: Path) -> Iterator[None]:
    lock = FileLock(out / "site.lock", timeout=0)
    try:
        out.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(f"another server uses {out}. Stop it, or choose another out.") from None
    except OSError as error:
        raise InputError(f"out={out} cannot be written: {error.strerror}.") from None
    try:
        yield
    finally:
        lock.release()

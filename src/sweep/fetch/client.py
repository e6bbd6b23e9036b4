"""One request, tried again with back-off while the service is busy or silent."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from time import sleep

import requests
from urllib3 import Retry
from urllib3.exceptions import InvalidHeader

from sweep.errors import SweepError
from sweep.fetch.settings import FetchConfig

LONGEST_WAIT_S = 600
LONG_LIMIT = re.compile(r"tomorrow|next (hour|month)|(hourly|daily|monthly) .*limit", re.IGNORECASE)


def get(
    service: str, url: str, query: Mapping[str, str], config: FetchConfig, warn: Callable[[str], None]
) -> requests.Response:
    """The first reply to a request that is not worth trying again."""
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

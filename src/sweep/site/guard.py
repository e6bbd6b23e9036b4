"""Who may talk to the server, and how much they may send."""

import base64
import hmac
import ipaddress
from contextlib import suppress
from dataclasses import dataclass
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Receive, Scope, Send

MOST_BODY_BYTES = 8_000_000


def is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"


def _given_token(authorization: str) -> bytes:
    """That of a program, or the password that a browser has asked its user for."""
    scheme, _, value = authorization.partition(" ")
    if scheme.lower() == "basic":
        with suppress(ValueError):
            return base64.b64decode(value).partition(b":")[2]
    return value.strip().encode("latin-1") if scheme.lower() == "bearer" else b""


def _host_name(header: str) -> str:
    with suppress(ValueError):
        return urlsplit(f"//{header}").hostname or ""
    return ""


@dataclass
class RequestGuard:
    app: ASGIApp
    token: str

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and (refusal := self._refusal(scope["method"], Headers(scope=scope))):
            status, text = refusal
            headers = {"WWW-Authenticate": 'Basic realm="sweep"'} if status == 401 else None
            await JSONResponse({"error": text}, status, headers)(scope, receive, send)
        else:
            await self.app(scope, receive, send)

    def _refusal(self, method: str, headers: Headers) -> tuple[int, str] | None:
        if self.token:
            if not hmac.compare_digest(_given_token(headers.get("authorization", "")), self.token.encode()):
                return 401, "Send the token, as in Authorization: Bearer <token>."
        # Another site's page could reach loopback under its own name.
        elif not is_loopback(_host_name(headers.get("host", ""))):
            return 403, "Without a token, it answers only as localhost or 127.0.0.1."
        if method in ("GET", "HEAD"):
            return None
        # A browser names the page that posts.
        if "origin" in headers:
            return 403, "A web page may not post here."
        if "transfer-encoding" in headers or "content-length" not in headers:
            return 411, "Send the body with its Content-Length."
        if int(headers["content-length"]) > MOST_BODY_BYTES:
            return 413, f"A body may have {MOST_BODY_BYTES:,} bytes. Send a shorter history."
        if headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
            return 415, "Send JSON, with Content-Type: application/json."
        return None

"""Who may ask: bearer keys, or without keys, anyone but a foreign web page."""

import hashlib
import ipaddress
from urllib.parse import urlsplit

from fastapi import Response
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from service.conventions import route_path
from service.problems import problem
from service.settings import Settings

KEYLESS_OWNER = "local"
_PUBLIC_PATHS = ("", "/", "/docs", "/openapi.json", "/healthz", "/readyz", "/favicon.ico")


def is_public(path: str) -> bool:
    return path in _PUBLIC_PATHS or path.startswith("/static/")


def _owner_of(key: bytes) -> str:
    """Jobs are stored under a digest, so Redis never holds a key, and no key is compared."""
    return hashlib.sha256(key).hexdigest()[:32]


def _host_name(url: str) -> str:
    try:
        return (urlsplit(url).hostname or "").rstrip(".")
    except ValueError:
        return ""


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True


class AccessControl:
    """Refuses a request before its body is read, or notes its owner in `request.state.owner`."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._owners = {_owner_of(key.encode()) for key in settings.api_keys}
        self._allowed_hosts = {_host_name(f"//{name}") for name in settings.allowed_hosts} - {""}
        self._own_hosts = self._allowed_hosts | {"localhost", settings.host.lower()}
        self._cors_origins = settings.cors_origins

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        answer = self._app
        if scope["type"] == "http" and not is_public(route_path(scope)):
            check = self._check_key if self._owners else self._check_origin
            verdict = check(Headers(scope=scope))
            if isinstance(verdict, Response):
                answer = verdict
            else:
                scope["state"] = {**scope.get("state", {}), "owner": verdict}
        await answer(scope, receive, send)

    def _check_key(self, headers: Headers) -> str | Response:
        scheme, _, key = headers.get("authorization", "").partition(" ")
        owner = _owner_of(key.strip().encode("latin-1"))
        if scheme.lower() == "bearer" and owner in self._owners:
            return owner
        detail = "A valid key is needed. Send it in the header 'Authorization: Bearer KEY'."
        return problem(401, detail, {"WWW-Authenticate": "Bearer"})

    def _check_origin(self, headers: Headers) -> str | Response:
        # A page can point a name of its own at this machine, but it cannot own an address.
        host = headers.get("host", "localhost")
        name = _host_name(f"//{host}")
        if name not in self._own_hosts and not _is_address(name):
            return problem(
                403,
                "The Host header names a host that this service does not answer to. "
                "Add it to TVPGDS_ALLOWED_HOSTS, or set TVPGDS_API_KEYS.",
            )
        if self._is_from_foreign_page(headers, host):
            return problem(
                403, "Requests from a web page of another Origin need it in TVPGDS_CORS_ORIGINS."
            )
        return KEYLESS_OWNER

    def _is_from_foreign_page(self, headers: Headers, host: str) -> bool:
        origin = headers.get("origin")
        if origin is None:  # an image or a script, say; a link that the user follows is fine
            foreign = headers.get("sec-fetch-site") in ("cross-site", "same-site")
            return foreign and headers.get("sec-fetch-dest") != "document"
        is_own = origin.partition("://")[2].lower() == host.lower()
        is_allowed = origin in self._cors_origins or _host_name(origin) in self._allowed_hosts
        return not is_own and not is_allowed

"""What HTTP clients and proxies expect of every route: a path prefix, HEAD, and `Allow`."""

from starlette.routing import Match, Mount
from starlette.types import ASGIApp, Receive, Scope, Send

_METHODS = ("GET", "POST", "PUT", "PATCH", "DELETE")


def route_path(scope: Scope) -> str:
    """The request's path without the prefix."""
    return scope["path"].removeprefix(scope["root_path"])


class Conventions:
    """Serves every path with and without the prefix, so a proxy may strip it or not."""

    def __init__(self, app: ASGIApp, prefix: str) -> None:
        self._app, self._prefix = app, prefix

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            # A copy, since the server leaves out the body by the method in its own.
            scope = {**scope, "root_path": self._prefix}
            if scope["method"] == "HEAD":
                scope["method"] = "GET"
            if not f"{scope['path']}/".startswith(f"{self._prefix}/"):
                scope["path"] = self._prefix + scope["path"]
        await self._app(scope, receive, send)


def allowed_methods(scope: Scope) -> str:
    """Of all the routes at the request's path. The router names only those of the first."""
    routes = [route for route in scope["app"].routes if not isinstance(route, Mount)]
    methods = [
        method
        for method in _METHODS
        if any(route.matches({**scope, "method": method})[0] == Match.FULL for route in routes)
    ]
    return ", ".join(methods or ["GET"]).replace("GET", "GET, HEAD")  # no route: a static file

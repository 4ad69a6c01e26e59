"""A log line for each change or failure, and an answer to any exception."""

import time

from starlette.datastructures import MutableHeaders
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.problems import respond_to
from worker.logs import log


class RequestLog:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        began, status = time.monotonic(), 0
        request = {"method": scope["method"], "path": scope["path"][:200]}

        async def send_and_note(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                MutableHeaders(scope=message).setdefault("X-Content-Type-Options", "nosniff")
            await send(message)

        try:
            await self._app(scope, receive, send_and_note)
        except ClientDisconnect:
            return
        except Exception as error:
            answer = respond_to(error)
            if not status:
                await answer(scope, receive, send_and_note)
        # Polling would drown everything else.
        if scope["method"] not in ("GET", "HEAD") or (
            status >= 400 and not scope["path"].endswith("/readyz")
        ):
            log("Request", **request, status=status, ms=round(1000 * (time.monotonic() - began)))

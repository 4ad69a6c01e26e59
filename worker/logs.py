"""Structured logs: one line for each event, with no traceback and no secret."""

import json
import logging
import sys
import threading
import traceback
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from worker.settings import WorkerSettings

_logger = logging.getLogger("tvpgds")


def log(message: str, level: int = logging.INFO, **fields: Any) -> None:
    """Record an event with named values, such as `job_id`."""
    _logger.log(level, message, extra={"fields": fields})


def describe(error: BaseException) -> str:
    """An exception's type and text, and the line that raised it."""
    frames = traceback.extract_tb(error.__traceback__)
    place = f" ({Path(frames[-1].filename).name}:{frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {str(error)[:300]}{place}"


class _Formatter(logging.Formatter):
    def __init__(self, role: str, as_json: bool, secrets: list[str]) -> None:
        super().__init__()
        self._role, self._as_json = role, as_json
        self._secrets = sorted(secrets, key=len, reverse=True)

    def _redact(self, value: Any) -> Any:
        if isinstance(value, str):
            for secret in self._secrets:
                value = value.replace(secret, "***")
        return value

    def format(self, record: logging.LogRecord) -> str:
        # Some libraries put a traceback into the message itself.
        message = record.getMessage().partition("Traceback (most recent call last)")[0].strip()
        fields = dict(getattr(record, "fields", {}))
        if record.exc_info and record.exc_info[1]:
            fields["error"] = describe(record.exc_info[1])
        message = self._redact(message)
        fields = {name: self._redact(value) for name, value in fields.items()}
        time = datetime.fromtimestamp(record.created, UTC)
        if self._as_json:
            head = {
                "time": time.isoformat(timespec="milliseconds"),
                "level": record.levelname.lower(),
                "role": self._role,
                "pid": record.process,
                "message": message,
            }
            return json.dumps(head | fields)
        values = "".join(f" {name}={json.dumps(value)}" for name, value in fields.items())
        return f"{time.astimezone():%H:%M:%S} {self._role:<6} {' '.join(message.split())}{values}"


def configure(role: str, settings: WorkerSettings) -> None:
    """Send this process's logs, warnings and uncaught exceptions to standard error."""
    on_terminal = settings.log_format == "auto" and sys.stderr.isatty()
    as_json = not on_terminal and settings.log_format != "text"
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(role, as_json, settings.secrets()))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    _logger.setLevel(logging.INFO)
    sys.excepthook = lambda *info: _logger.error("Uncaught error", exc_info=info)
    threading.excepthook = lambda args: _logger.error("Uncaught error", exc_info=args.exc_value)

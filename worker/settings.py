"""Settings that the API and the workers share. Each is the variable `TVPGDS_<NAME>`."""

from pathlib import Path
from typing import Literal
from urllib.parse import unquote, urlsplit

from pydantic import Field, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

ENV_PREFIX = "TVPGDS_"
# An idle worker touches its health file once a sweep, and the image's check allows a minute.
MAX_SWEEP_SECONDS = 10


class WorkerSettings(BaseSettings):
    """Where jobs are kept, and how they are run and recovered."""

    model_config = SettingsConfigDict(
        env_prefix=ENV_PREFIX,
        env_ignore_empty=True,
        hide_input_in_errors=True,
        allow_inf_nan=False,
        frozen=True,
    )

    redis_url: str | None = Field(
        None, repr=False, description="Redis or Valkey, 7.0 or later: redis://, rediss://, unix://."
    )
    threads: int | None = Field(None, ge=1, description="Threads of one fit; all cores if unset.")
    checkpoint_seconds: float = Field(
        5, gt=0, description="Shortest time between two checkpoints of a fit."
    )
    turn_seconds: float = Field(
        15, gt=0, description="After this long, a fit gives way to a key that has fewer workers."
    )
    lease_seconds: int = Field(
        10, ge=2, description="Silence after which a worker counts as dead and loses its job."
    )
    max_attempts: int = Field(
        3, ge=1, description="A job fails when its process has died this many times."
    )
    health_file: Path | None = Field(
        None, description="A file that the process touches every few seconds while it is healthy."
    )
    log_format: Literal["auto", "json", "text"] = Field(
        "auto", description="`auto` is text on a terminal and JSON lines elsewhere."
    )

    @field_validator("redis_url")
    @classmethod
    def _is_redis_url(cls, url: str | None) -> str | None:
        if url is None:
            return None
        try:
            parts = urlsplit(url)
            valid = parts.scheme in ("redis", "rediss", "unix") and parts.port != 0
        except ValueError:  # its text can quote a part of the password
            valid = False
        if not valid:
            raise ValueError("give redis://HOST:PORT, rediss://HOST:PORT or unix:///PATH")
        return url

    @property
    def sweep_seconds(self) -> int:
        """Time between two looks for abandoned and expired jobs."""
        return min(max(1, self.lease_seconds // 5), MAX_SWEEP_SECONDS)

    def secrets(self) -> list[str]:
        """Texts that must never be logged."""
        password = urlsplit(self.redis_url or "").password
        return [password, unquote(password)] if password else []

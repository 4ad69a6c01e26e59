"""Counts and histograms, kept in Redis so that they cover every process and outlive each."""

import math
from collections.abc import Mapping
from datetime import timedelta
from itertools import accumulate

from worker.store import Change

BUCKETS = (0.1, 0.5, 1, 5, 15, 60, 300, 900, 3600, 14400, math.inf)


def count(change: Change, name: str, *labels: str) -> None:
    change.count(":".join((name, *labels)))


def observe(change: Change, name: str, duration: timedelta) -> None:
    seconds = max(duration.total_seconds(), 0)  # machines' clocks can differ
    count(change, name, str(next(bound for bound in BUCKETS if seconds <= bound)))
    change.count(f"{name}:sum", seconds)


def value(stored: Mapping[str, float], name: str, *labels: str) -> float:
    return stored.get(":".join((name, *labels)), 0)


def histogram(stored: Mapping[str, float], name: str) -> tuple[dict[float, float], float]:
    """Cumulative counts by upper bound, and the sum of all observations."""
    counts = accumulate(value(stored, name, str(bound)) for bound in BUCKETS)
    return dict(zip(BUCKETS, counts, strict=True)), value(stored, name, "sum")

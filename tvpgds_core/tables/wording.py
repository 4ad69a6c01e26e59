"""Quoting a table's own text in messages, on one line and at a readable length."""

from collections.abc import Sequence
from typing import SupportsInt


def quote(text: object) -> str:
    text = str(text)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listing(texts: Sequence[object], most: int = 6) -> str:
    """`'a', 'b' and 'c'`, cut short after `most`."""
    parts = [quote(text) for text in texts[:most]]
    if len(texts) > most:
        parts.append(f"{len(texts) - most:,} more")
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def amount(number: SupportsInt, noun: str) -> str:
    """`1 row`, `2 rows`."""
    return f"{int(number):,} {noun}{'' if int(number) == 1 else 's'}"

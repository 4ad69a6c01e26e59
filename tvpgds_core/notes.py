"""Notes in plain words, and the warnings among them.

There is one list of notes, from the reader to the job. To warn, add a `Caution` to it.
"""

from collections.abc import Iterable


class Caution(str):
    """A note on something that could make the answer wrong. Users know it as a warning."""

    __slots__ = ()


def warnings_in(notes: Iterable[str]) -> list[str]:
    return [note for note in notes if isinstance(note, Caution)]


def with_warnings(notes: Iterable[str], warnings: Iterable[str]) -> list[str]:
    """Notes that were stored as plain text, with the warnings among them marked again."""
    marked = set(warnings)
    return [Caution(note) if note in marked else note for note in notes]

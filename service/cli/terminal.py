"""Writing to a terminal. Results go to standard output; progress and notes to standard error."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

import typer

from service.cli.flags import as_flags
from tvpgds_core.notes import Caution


def plain(text: object) -> str:
    """One line in which no label can act as a control sequence."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def say(text: str = "", *, aside: bool = False) -> None:
    typer.echo(plain(text), err=aside)


def say_notes(notes: Iterable[str]) -> None:
    for note in notes:
        kind = "Warning" if isinstance(note, Caution) else "Note"
        say(f"{kind}: {as_flags(note)}", aside=True)


def show_table(header: Sequence[str], rows: Iterable[Sequence[str]], n_left: int = 1) -> None:
    """The first `n_left` columns hold words, and the others numbers."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for position, name in enumerate(header):
        table.add_column(name, justify="left" if position < n_left else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(plain, row))
    console = Console(markup=False, emoji=False, highlight=False)
    console.print(table)
    console.print()


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[[int, int], None]]:
    """A callback that moves a bar. In a log, where bars are noise, it writes each quarter."""
    from rich.console import Console
    from rich.progress import Progress

    console, quarters = Console(stderr=True), set[int]()
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(description, total=None)

        def advance(done: int, total: int) -> None:
            bar.update(task, completed=done, total=total)
            if not console.is_terminal and 4 * done // total not in quarters:
                quarters.add(4 * done // total)
                say(f"{description}: {100 * done // total}%", aside=True)

        yield advance

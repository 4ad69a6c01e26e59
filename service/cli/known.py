"""The flags that name files of covariates and exposure."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from tvpgds_core.tables.extras.given import Extras

_PANEL = "Known in advance"

Covariates = Annotated[
    list[str] | None,
    typer.Option(
        metavar="[NAME=]FILE",
        help="A table of covariates, whose times may run past the counts. Repeat it for several.",
        rich_help_panel=_PANEL,
    ),
]
Exposure = Annotated[
    str | None,
    typer.Option(
        metavar="FILE",
        help="A table of a known multiplier, such as a population or the share reported so far.",
        rich_help_panel=_PANEL,
    ),
]


def extras_from(covariates: list[str] | None, exposure: str | None) -> "Extras":
    """In place of a file there may be one value for all steps, as in `price=4.5`."""
    from tvpgds_core.tables.extras.given import Extras, file_or_value, source_of

    sources = []
    for text in covariates or ():
        name, equals, rest = text.partition("=")
        if equals and not Path(text).exists():
            content = Path(rest) if Path(rest).is_file() else file_or_value(rest)
            sources.append(source_of(content, name.strip()))
        else:
            sources.append(source_of(Path(text)))
    if exposure is None:
        return Extras(tuple(sources))
    is_number = exposure.replace(".", "", 1).isdecimal()
    return Extras(tuple(sources), source_of(exposure if is_number else Path(exposure)))

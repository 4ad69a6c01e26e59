"""The options of the table reader."""

from typing import Literal

from pydantic import Field

from tvpgds_core.options import Options


class TableOptions(Options):
    """How to read a table."""

    layout: Literal["auto", "wide", "transposed", "long", "events"] = Field(
        "auto",
        description="`wide`: a row per time. `transposed`: a column per time. "
        "`long`: a row per time and series. `events`: a row per event.",
    )
    time_column: str | None = Field(None, description="The column that holds the times.")
    series_column: str | None = Field(None, description="The column that names the series.")
    value_column: str | None = Field(None, description="The column that holds the counts.")
    freq: str | None = Field(None, description="Step length as a pandas alias: `D`, `W`, `MS`.")
    cumulative: bool = Field(False, description="The values are running totals: take differences.")
    absent: Literal["auto", "zero", "missing"] = Field(
        "auto", description="What a series and time with no row means."
    )

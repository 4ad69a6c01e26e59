"""The options and limits of the table reader."""

from dataclasses import dataclass
from typing import Literal

from pydantic import Field

from tvpgds_core.errors import TooLargeError
from tvpgds_core.fields import Options, Whole


class TableOptions(Options):
    """How to read a table."""

    layout: Literal["auto", "wide", "transposed", "long", "events"] = Field(
        "auto",
        description="`wide`: a row per time. `transposed`: a column per time. "
        "`long`: a row per time and series. `events`: a row per event.",
    )
    time_column: str | None = Field(
        None,
        description="The column that holds the times; several, as in `year,week`; or `none`.",
    )
    series_column: str | None = Field(
        None, description="The column that names the series, or several, as in `store,item`."
    )
    value_column: str | None = Field(
        None, description="The column that holds the counts; in a wide table, those to read."
    )
    covariate_columns: list[str] = Field(
        [], description="Columns of covariates. Their future values are in rows with no count."
    )
    exposure_column: str | None = Field(
        None, description="The column that holds the exposure, such as a population."
    )
    freq: str | None = Field(
        None,
        max_length=20,
        description="Step length as a pandas alias: `D`, `W`, `MS`. Finer rows are added up.",
    )
    cumulative: bool = Field(False, description="The values are running totals: take differences.")
    absent: Literal["auto", "zero", "missing"] = Field(
        "auto", description="What a series and time with no row means."
    )
    blank: Literal["missing", "zero"] = Field(
        "missing", description="What an empty cell or a dash among the counts means."
    )
    missing_values: list[str] = Field(
        [], description="More cell texts that mean missing, such as `<5` or `-999`."
    )
    negative: Literal["error", "zero", "missing"] = Field(
        "error", description="What to do with a negative count, such as a return or a correction."
    )
    duplicates: Literal["error", "sum", "last"] = Field(
        "error", description="What to do with several rows for one series and time."
    )
    overlap: Literal["auto", "replace", "add"] = Field(
        "auto",
        description="In an update: whether counts for steps that the fit has replace its own or "
        "add to them.",
    )
    exclude: list[str] = Field([], description="Columns or series to leave out.")
    date_order: Literal["auto", "dmy", "mdy", "ymd"] = Field(
        "auto", description="The order of day, month and year in dates such as 01/02/03."
    )
    date_format: str | None = Field(
        None, description="A `strptime` pattern, for times in a form that is not recognised."
    )
    timezone: str | None = Field(
        None, description="The zone whose clock the steps follow, such as `Europe/Berlin`."
    )
    decimal: Literal["auto", "point", "comma"] = Field(
        "auto", description="The decimal mark. The other one separates thousands."
    )
    header_row: Whole | None = Field(
        None, ge=0, description="The row of column names, counted from 1; 0 if there is none."
    )
    delimiter: str | None = Field(
        None, min_length=1, max_length=1, description="The character between fields."
    )
    encoding: str | None = Field(None, description="The text encoding, such as `cp1250`.")
    sheet: str | None = Field(None, description="The name of the sheet in a workbook.")


@dataclass(frozen=True)
class TableLimits:
    """The most that the reader accepts. Each is checked before the memory is spent."""

    max_bytes: int = 256 * 2**20
    """Of a file, and of its content after decompression."""
    max_cells: int = 50_000_000
    """Of a file's rows by columns, and of the table's steps by series."""
    max_steps: int = 100_000
    """From the first time to the last, skipped ones included."""
    max_series: int = 200_000
    """Also bounds a file's columns, together with `max_steps`."""

    def check_bytes(self, size: int, what: str = "The file") -> None:
        if size > self.max_bytes:
            raise TooLargeError(
                f"{what} is over the limit of {self.max_bytes:,} bytes. "
                "Leave out columns or rows that the fit does not need."
            )

    def check_file(self, n_rows: int, n_columns: int) -> None:
        # The slack is for columns of labels beside the counts.
        max_columns = max(self.max_series, self.max_steps) + 100
        if n_columns > max_columns:
            raise TooLargeError(f"The table has over {max_columns:,} columns, which is the limit.")
        if n_rows * n_columns > self.max_cells:
            raise TooLargeError(
                f"{n_rows:,} rows by {n_columns:,} columns is over the limit of "
                f"{self.max_cells:,} cells. Leave out columns or rows that the fit does not need."
            )

    def check_table(self, n_steps: int, n_series: int) -> None:
        sizes = (
            (n_steps, self.max_steps, "steps"),
            (n_series, self.max_series, "series"),
            (n_steps * n_series, self.max_cells, "cells"),
        )
        for size, limit, unit in sizes:
            if size > limit:
                raise TooLargeError(
                    f"{n_steps:,} steps by {n_series:,} series is over the limit of {limit:,} "
                    f"{unit}. Use fewer series, a shorter span or a coarser `freq`."
                )

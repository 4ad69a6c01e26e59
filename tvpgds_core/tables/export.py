"""Writing CSV that is safe to open in a spreadsheet."""

from typing import Any

import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@")


def _as_text(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if not isinstance(cell, str):
        return cell
    # The csv module leaves a lone carriage return unquoted, and it would start a new row.
    text = cell.replace("\r\n", "\n").replace("\r", "\n")
    risky = text.startswith(("\t", "\n")) or text.lstrip().startswith(_FORMULA_STARTS)
    return f"'{text}" if risky else text


def to_csv(frame: pd.DataFrame) -> str:
    """The frame's columns as CSV, in which a label such as `=SUM(A1)` stays text."""
    safe = frame.copy(deep=False)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind == "O":
            column = frame.iloc[:, position]
            changed = {
                cell: text for cell in column.unique() if (text := _as_text(cell)) is not cell
            }
            if changed:
                safe.isetitem(position, column.astype(object).replace(changed).array)
    return safe.rename(columns=_as_text).to_csv(index=False, lineterminator="\n")

"""Workbooks: xlsx, xls and ods.

The library lays out every cell between a sheet's farthest corners, so a tiny file can ask for any
amount of memory. Sizes are therefore checked before it opens one in this process.
"""

import io
import json
import re
import subprocess
import sys
import zipfile
from dataclasses import replace

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from tvpgds_core.errors import InputError, TooLargeError
from tvpgds_core.tables import names as naming
from tvpgds_core.tables.files.frames import from_rows
from tvpgds_core.tables.files.grid import Grid
from tvpgds_core.tables.files.unpacking import SAVE_AS, damage, read_within
from tvpgds_core.tables.options import TableLimits, TableOptions
from tvpgds_core.tables.wording import listing, quote

_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Za-z]+)(\d+)["'][^<>]*(?<!/)>""")
_BYTES_A_CELL = 32  # the size of the library's cell type
_BYTES_AT_REST = 2**29  # ample for an interpreter, the library and the file
_TRIAL = """
import contextlib, io, json, resource, sys
from python_calamine import CalamineWorkbook
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
with contextlib.suppress(ValueError, OSError):
    resource.setrlimit(resource.RLIMIT_AS, (int(sys.argv[1]),) * 2)
book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
print(json.dumps([book.get_sheet_by_name(name).end or (0, 0) for name in book.sheet_names]))
"""


def read_workbook(content: bytes, kind: str, options: TableOptions, limits: TableLimits) -> Grid:
    with damage(kind):
        if kind != "xls":
            _check_members(content, limits)
        if kind != "xlsx":
            _check_by_trial(content, kind, limits)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        name, filled = _choose_sheet(book, options.sheet)
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    grid = from_rows(rows, options, limits)
    if len(filled) == 1:
        return grid
    note = f"Read the sheet {quote(name)} of {listing(filled)}; `sheet` chooses another."
    return replace(grid, notes=[note], sheet_note=note)


def _check_members(content: bytes, limits: TableLimits) -> None:
    """The size of a zipped workbook's parts, and of its sheets where cells carry an address."""
    spent = 0
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for member in archive.infolist():
            with archive.open(member) as stream:
                part = read_within(stream, limits, spent)
            spent += len(part)
            n_rows, last = 0, b""
            for cell in _FILLED_CELL.finditer(part):
                n_rows = max(n_rows, int(cell[2]))
                if (len(cell[1]), cell[1].upper()) > (len(last), last):
                    last = cell[1].upper()
            n_columns = sum((c - 64) * 26**n for n, c in enumerate(reversed(last[:8])))
            limits.check_file(n_rows, n_columns)


def _check_by_trial(content: bytes, kind: str, limits: TableLimits) -> None:
    """xls and ods show their size only once opened, so a process with capped memory goes first."""
    memory = _BYTES_AT_REST + _BYTES_A_CELL * limits.max_cells
    command = [sys.executable, "-P", "-c", _TRIAL, str(memory)]
    trial = subprocess.run(command, input=content, capture_output=True, check=False)
    if trial.returncode < 0:  # Rust aborts when it is refused memory
        raise TooLargeError(
            f"The workbook is over the limit of {limits.max_cells:,} cells, or damaged. Delete "
            "cells that stand far from the table, or save it as CSV."
        )
    if trial.returncode:
        raise InputError(f"The {kind} file is damaged, too large or has a password. {SAVE_AS}")
    for last_row, last_column in json.loads(trial.stdout):
        limits.check_file(last_row + 1, last_column + 1)


def _choose_sheet(book: CalamineWorkbook, wanted: str | None) -> tuple[str, list[str]]:
    """The sheet to read, and those among which it was chosen."""
    visible = [
        sheet.name
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
    ]
    if wanted and wanted not in book.sheet_names:
        raise InputError(f"`sheet` names {quote(wanted)}, but the workbook has {listing(visible)}.")
    # A sheet of one row or one column is a cover or a read-me, whatever its name.
    doubts = {}
    for name in [wanted] if wanted else visible:
        sheet = book.get_sheet_by_name(name)
        if sheet.height:
            doubts[name] = (min(sheet.height, sheet.width) == 1, naming.is_front_matter(name))
    if not doubts:
        raise InputError("The workbook is empty.")
    return min(doubts, key=doubts.__getitem__), list(doubts)

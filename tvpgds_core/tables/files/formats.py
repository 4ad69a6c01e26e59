"""From the bytes of a file to a grid. The format is told by the content, never by the name."""

import bz2
import gzip
import io
import json
import lzma
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from tvpgds_core.errors import InputError, TooLargeError
from tvpgds_core.tables.files.frames import from_frame, from_rows
from tvpgds_core.tables.files.grid import Grid
from tvpgds_core.tables.files.text import decode, read_text
from tvpgds_core.tables.options import TableLimits, TableOptions
from tvpgds_core.tables.wording import listing, quote

_COMPRESSIONS: dict[bytes, tuple[str, Any]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"BZh": ("bzip2", bz2.open),
    b"\xfd7zXZ": ("xz", lzma.open),
}
_ZIP = b"PK\x03\x04"
_SAVE_AS = "Save it as xlsx or CSV."
_UNREAD = {
    b"\xd0\xcf\x11\xe0": f"an old Excel workbook (xls), or one with a password. {_SAVE_AS}",
    b"%PDF": "a PDF document. Export the table as CSV.",
}
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Za-z]+)(\d+)["'][^<>]*(?<!/)>""")


@contextmanager
def _damage(kind: str) -> Iterator[None]:
    """Report whatever a format's library makes of a broken file as the file's fault."""
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in Rust is no Exception
        raise InputError(f"The {kind} file is damaged or cut short. Save it again.") from error


def read_file(content: bytes, options: TableOptions, limits: TableLimits) -> Grid:
    limits.check_bytes(len(content))
    content = _unpack(content, limits)
    for magic, what in _UNREAD.items():
        if content.startswith(magic):
            raise InputError(f"The file is {what}")
    if content.startswith(_ZIP):
        return _read_workbook(content, options, limits)
    if content.startswith(b"PAR1") and not content[4:5].isalnum():
        return _read_parquet(content, options, limits)
    text, notes = decode(content, options.encoding)
    if text.startswith("```"):  # copied with its code fence
        text = re.sub(r"(?m)^```\w*", "", text)
    if not text or text.isspace():
        raise InputError("The file is empty.")
    if re.match(r"\s*<(!doctype|html|\?xml|table)", text, re.IGNORECASE):
        raise InputError(f"The file is a web page or XML, not a table. {_SAVE_AS}")
    is_json = re.match(r'\s*+(?://.*+\s*+)?(\[\s*[]\[{]|\{\s*["}])', text)
    return replace((_read_json if is_json else read_text)(text, options, limits), notes=notes)


def _unpack(content: bytes, limits: TableLimits) -> bytes:
    """The content of a compressed file, or of a zip archive that is not a workbook."""
    for magic, (kind, open_stream) in _COMPRESSIONS.items():
        if content.startswith(magic):
            with _damage(kind), open_stream(io.BytesIO(content)) as stream:
                return _read_within(stream, limits)
    if not content.startswith(_ZIP):
        return content
    with _damage("zip or xlsx"), zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
        if "xl/workbook.xml" in members:
            return content
        if len(members) != 1:
            raise InputError(
                f"The file is an archive of {listing(members)}, not one table. {_SAVE_AS}"
            )
        with archive.open(members[0]) as stream:
            return _read_within(stream, limits)


def _read_within(stream: Any, limits: TableLimits, spent: int = 0) -> bytes:
    content = bytearray()
    while block := stream.read(2**20):
        content += block
        limits.check_bytes(spent + len(content), "The file, once decompressed,")
    return bytes(content)


def _check_workbook(content: bytes, limits: TableLimits) -> None:
    """Refuse before the library lays out every cell between a sheet's farthest corners."""
    spent = 0
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for member in archive.infolist():
            with archive.open(member) as stream:
                part = _read_within(stream, limits, spent)
            spent += len(part)
            n_rows, last = 0, b""
            for cell in _FILLED_CELL.finditer(part):
                n_rows = max(n_rows, int(cell[2]))
                if (len(cell[1]), cell[1].upper()) > (len(last), last):
                    last = cell[1].upper()
            n_columns = sum((c - 64) * 26**n for n, c in enumerate(reversed(last[:8])))
            limits.check_file(n_rows, n_columns)


def _read_workbook(content: bytes, options: TableOptions, limits: TableLimits) -> Grid:
    with _damage("xlsx"):
        _check_workbook(content, limits)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        visible = [
            sheet.name
            for sheet in book.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
        ]
        if options.sheet and options.sheet not in book.sheet_names:
            raise InputError(
                f"`sheet` names {quote(options.sheet)}, but the workbook has {listing(visible)}."
            )
        sizes = {}
        for name in [options.sheet] if options.sheet else visible:
            sheet = book.get_sheet_by_name(name)
            if sheet.height:
                sizes[name] = sheet.height if sheet.width > 1 else 1
        if not sizes:
            raise InputError("The workbook is empty.")
        # A sheet of one row or one column before the others is a cover or a read-me.
        name = next((name for name, size in sizes.items() if size > 1), next(iter(sizes)))
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    notes = [f"Read the sheet {quote(name)} of {listing(list(sizes))}; `sheet` chooses another."]
    return replace(from_rows(rows, options, limits), notes=notes if len(sizes) > 1 else [])


def _read_parquet(content: bytes, options: TableOptions, limits: TableLimits) -> Grid:
    with _damage("Parquet"):
        meta = pq.read_metadata(pa.BufferReader(content))
        groups = [meta.row_group(n) for n in range(meta.num_row_groups)]
        limits.check_file(sum(group.num_rows for group in groups), meta.num_columns)
        size = sum(group.total_byte_size for group in groups)
        limits.check_bytes(size, "The file, once decompressed,")
        schema = meta.schema.to_arrow_schema()
        for column in schema:
            if pa.types.is_nested(column.type):
                raise InputError(f"Column {quote(column.name)} holds lists or records, not cells.")
        # Text stays dictionary-encoded, or one long label in every row would fill the memory.
        file = pq.ParquetFile(pa.BufferReader(content), read_dictionary=schema.names)
        table = file.read(use_threads=False)
        table.validate(full=True)
        return from_frame(table.to_pandas(use_threads=False), options, limits)


def _read_json(text: str, options: TableOptions, limits: TableLimits) -> Grid:
    """Records, one record a line, rows, columns, or the forms that pandas writes."""
    most = limits.max_cells // 5  # each value is a Python object at first
    if text.count(",") + text.count("[") > most:
        raise TooLargeError(f"The JSON is over the limit of {most:,} values. Send CSV or Parquet.")
    try:
        try:
            data = json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            data = json.loads("[" + re.sub(r"(?<=[]}])[ \t\r]*\n(?=\s*[\[{])", ",\n", text) + "]")
    except (ValueError, RecursionError) as error:
        raise InputError(f"The file starts as JSON but is not valid JSON: {error}.") from error

    names, index = None, None
    while isinstance(data, dict):
        if key := next((key for key in ("counts", "data") if _is_table(data.get(key))), None):
            names = data.get("series", data.get("columns"))
            index, data = data.get("times", data.get("index")), data[key]
        elif len(tables := [value for value in data.values() if _is_table(value, dict)]) == 1 or (
            isinstance(data.get("data"), dict) and (tables := [data["data"]])
        ):
            data = tables[0]
        else:
            break
    if _is_table(data, list) and names is None and index is None:
        return from_rows(data, options, limits)
    try:
        if _is_table(data, dict):
            limits.check_file(len(data), len({key for record in data for key in record}))
        elif isinstance(data, list):
            if not _is_table(data, list) or len({len(row) for row in data}) > 1:
                raise ValueError("rows of unlike kinds or lengths")
        elif isinstance(data, dict):
            inner = [value for value in data.values() if isinstance(value, dict)]
            limits.check_file(len({key for value in inner for key in value}), len(data))
            if not any(isinstance(value, list | dict) for value in data.values()):
                data = [data]
        frame = pd.DataFrame(data, columns=names, dtype=object)
        if index is not None and index != list(range(len(frame))):
            frame.index = pd.Index(index, name="time", dtype=object)
    except InputError:
        raise
    except (ValueError, TypeError, AttributeError) as error:
        raise InputError(
            "The JSON is not a table. Send rows of equal length, or a list of records such as "
            '[{"date": "2024-01-01", "series": "a", "count": 3}].'
        ) from error
    return from_frame(frame, options, limits)


def _is_table(value: Any, row_type: Any = (list, dict)) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(v, row_type) for v in value)

"""xls and ods, written here byte by byte as no library of the tests writes them."""

import struct

import pytest

from tests.core.tables.files.test_formats import zipped
from tests.core.tables.reading import assert_table, read
from tvpgds_core.errors import TooLargeError
from tvpgds_core.tables.options import TableLimits
from tvpgds_core.tables.reader import read_table

ROWS = [["date", "a", "b"], ["2024-01-01", 3, 8], ["2024-01-02", 0, 2]]
CELLS = {(r, c): value for r, row in enumerate(ROWS) for c, value in enumerate(row)}


def ods(cells):
    def cell(value):
        if isinstance(value, str):
            text = f"<text:p>{value}</text:p>"
            return f'<table:table-cell office:value-type="string">{text}</table:table-cell>'
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    rows, done = [], 0
    for r in sorted({r for r, _ in cells}):
        if r > done:
            skip = f'table:number-rows-repeated="{r - done}"'
            rows.append(f"<table:table-row {skip}><table:table-cell/></table:table-row>")
        own = {c: value for (row, c), value in cells.items() if row == r}
        line = (cell(own[c]) if c in own else "<table:table-cell/>" for c in range(max(own) + 1))
        rows.append(f"<table:table-row>{''.join(line)}</table:table-row>")
        done = r + 1
    table = f'<table:table table:name="S">{"".join(rows)}</table:table>'
    members = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest:manifest/>",
        "content.xml": f"<office:spreadsheet>{table}</office:spreadsheet>",
    }
    return zipped(**members)


def xls(cells):
    """BIFF8 records in a compound file whose one stream takes eight sectors."""

    def record(kind, body=b""):
        return struct.pack("<HH", kind, len(body)) + body

    def cell(place, value):
        head = struct.pack("<HHH", *place, 0)
        if isinstance(value, str):
            return record(0x204, head + struct.pack("<HB", len(value), 0) + value.encode())
        return record(0x203, head + struct.pack("<d", value))

    def entry(name, kind, child, start, size):
        links = struct.pack("<HBBiii", 2 * len(name) + 2, kind, 1, -1, -1, child)
        extent = struct.pack("<36xiQ", start, size)
        return name.encode("utf-16-le").ljust(64, b"\0") + links + extent

    book_start, sheet_start = (record(0x809, struct.pack("<HH12x", 0x600, n)) for n in (5, 16))
    end = record(0x0A)
    book = book_start + record(0x85, struct.pack("<IHBB", 64, 0, 1, 0) + b"S") + end
    sheet = sheet_start + b"".join(cell(*item) for item in cells.items()) + end
    stream = (book.ljust(64, b"\0") + sheet).ljust(4096, b"\0")
    header = bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack(
        "<16x5H10x9i", 0x3E, 3, 0xFFFE, 9, 6, 1, 1, 0, 4096, -2, 0, -2, 0, 0
    )
    chains = struct.pack("<10i", -3, -2, *range(3, 10), -2)
    directory = entry("Root Entry", 5, 1, -2, 0) + entry("Workbook", 2, -1, 2, 4096)
    sectors = header.ljust(512, b"\xff"), chains.ljust(512, b"\xff"), directory.ljust(512, b"\0")
    return b"".join(sectors) + stream


@pytest.mark.parametrize("save", [ods, xls])
def test_other_workbooks_are_read(save):
    assert_table(read(save(CELLS)), [[3, 8], [0, 2]], ["a", "b"], ["2024-01-01", "2024-01-02"])


@pytest.mark.parametrize("save", [ods, xls])
@pytest.mark.parametrize("corner", [(100, 100), (65_000, 1000)])
def test_a_far_cell_is_refused_before_it_takes_the_memory(save, corner):
    with pytest.raises(TooLargeError):
        read_table(save(CELLS | {corner: 1}), limits=TableLimits(max_cells=1000))

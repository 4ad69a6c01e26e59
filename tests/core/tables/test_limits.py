import gzip
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

from tvpgds_core.errors import TooLargeError
from tvpgds_core.tables.options import TableLimits
from tvpgds_core.tables.reader import read_table


def far_corner_workbook():
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "date", 1
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


DIAGONAL = "t,id,y\n" + "".join(f"{n},s{n % 300},1\n" for n in range(600))


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (b"1\n" * 600_000, "1,000,000 bytes"),
        (gzip.compress(b"1\n" * 5_000_000), "once decompressed"),
        (b"1,2\n" * 60_000, "100,000 cells"),
        (b"[" + b"[]," * 20_000 + b"[]]", "20,000 values"),
        (b"," * 300_000, "columns"),
        (DIAGONAL.encode(), "600 steps by 300 series"),
        (b"date,a\n1024-01-01,1\n2024-01-01,1\n2024-01-02,1\n", "100,000 steps"),
        (b"t,a\n0,1\n1,1\n2,1\n50000000000,1\n99999999999,1\n", "100,000 steps"),
        (far_corner_workbook(), "1,048,576 rows by 16,384 columns"),
        (pd.DataFrame({"a": np.zeros(200_000)}).to_parquet(), "100,000 cells"),
        (np.zeros((1000, 101)), "100,000 cells"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_over_a_limit(source, words):
    with pytest.raises(TooLargeError, match=words):
        read_table(source, limits=TableLimits(max_bytes=1_000_000, max_cells=100_000))

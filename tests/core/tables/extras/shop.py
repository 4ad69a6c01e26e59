"""A small table, and short ways to give it known values."""

import pandas as pd

from tvpgds_core.tables.extras.given import Extras
from tvpgds_core.tables.options import TableOptions
from tvpgds_core.tables.reader import read_table

DAYS = [f"2024-03-0{day}" for day in range(1, 7)]
COUNTS = pd.DataFrame({"north": [3, 9, 4, 5], "south": [2, 1, 6, 2]}, pd.to_datetime(DAYS[:4]))
SHARED = [0.5, 1.5, -2.0, 4.0, 5.0, 6.0]
BY_SERIES = [[0, 0], [1, 0], [0, 1], [0, 0], [1, 1], [0, 1]]


def csv(header, *columns, delimiter=","):
    rows = (delimiter.join(map(str, row)) for row in zip(*columns, strict=True))
    return "\n".join([header, *rows, ""]).encode()


def read(covariates=None, exposure=None, counts=COUNTS, limits=None, **options):
    extras = Extras.of_keywords(covariates, exposure)
    return read_table(counts, TableOptions(**options), extras=extras, limits=limits)


def values(table):
    """Each covariate's rows by its name, with one value where the series share it."""
    return {one.name: rows(one.values, one.categories) for one in table.known.covariates}


def rows(matrix, categories=None):
    cells = [[categories[int(x)] if categories else x for x in row] for row in matrix.tolist()]
    return [row[0] if len(row) == 1 else row for row in cells]

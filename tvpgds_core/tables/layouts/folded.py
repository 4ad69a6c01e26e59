"""Series that are folded up: years down and months across, or months down and years across.

Quarters and weeks may stand in place of the months.
"""

import re
from dataclasses import dataclass

import numpy as np

from tvpgds_core.tables import names as naming
from tvpgds_core.tables.files.date_forms import MONTHS, matches
from tvpgds_core.tables.files.grid import Column
from tvpgds_core.tables.layouts.counts import read_counts
from tvpgds_core.tables.layouts.records import Records
from tvpgds_core.tables.layouts.roles import EDGE_COLUMNS, Roles
from tvpgds_core.tables.layouts.selection import dated_rows, included_rows, note_left_out
from tvpgds_core.tables.times.parsing import read_times
from tvpgds_core.tables.times.parts import join_times, season_year

# How each part of a year is spelled, and the fewest columns of it that are no coincidence.
_PARTS = {
    "month": (rf"({'|'.join(MONTHS)})\.?", 6),
    "quarter": (r"q[1-4]", 4),
    "week": (r"(w|wk|kw|week) ?\d\d?", 26),
}


@dataclass(frozen=True)
class Fold:
    """One part of each time stands in the column `down`, and the other in the header."""

    down: int
    across: list[int]
    parts: tuple[str, str]


def find_fold(roles: Roles) -> Fold | None:
    options = roles.options
    if roles.dated.any() and not roles.season_columns:
        return None
    free = [n for n in roles.columns if n not in roles.series and not roles.empty[n]]
    names = {n: roles.names[n].lower() for n in roles.columns}
    if options.layout != "transposed" and len(time := roles.time_columns()) == 1:
        year = roles.part_of(time[0])
        for part, (pattern, fewest) in _PARTS.items() if year in ("year", "season") else ():
            across = [n for n, name in names.items() if re.fullmatch(pattern, name)]
            if year and len(across) >= fewest and (year, part) != ("season", "quarter"):
                return Fold(time[0], across, (year, part))
    if options.layout not in ("auto", "transposed") or options.time_column or roles.values:
        return None
    years = {n: int(a) for n, a in names.items() if re.fullmatch(r"(19|20)\d\d", a, re.ASCII)}
    seasons = {n: first for n, name in names.items() if (first := season_year(name))}
    year, found = ("year", years) if years else ("season", seasons)
    # Postcodes and article numbers do not follow each other as years do.
    if len(found) < 2 or np.median(np.diff(sorted(found.values()))) != 1:
        return None
    for column in free[:EDGE_COLUMNS]:
        unit = None if column in found else _part_down(roles, column)
        if unit and (year, unit) != ("season", "quarter"):
            return Fold(column, list(found), (unit, year))
    return None


def _part_down(roles: Roles, column: int) -> str | None:
    if roles.is_calendar(column) and (named := roles.part_of(column)) in _PARTS:
        return named
    texts = roles.grid.vocabulary.folded.take(roles.grid.codes[:1000, column])
    spelled = (part for part, (form, _) in _PARTS.items() if matches(texts, form).mean() > 0.75)
    return next(spelled, None) if roles.n_groups([column]) > 2 else None


def read_folded(roles: Roles, fold: Fold, notes: list[str]) -> Records:
    down, across = fold.down, fold.across
    roles = dated_rows(roles, [down])
    rest = [n for n in roles.columns if n != down and n not in across and not roles.empty[n]]
    labels = [n for n in rest if roles.is_label(n) and not naming.is_total(roles.names[n])]
    keys = roles.series or roles.minimal_key(labels, roles.grid.groups([down]))
    roles, _ = included_rows(roles, keys, notes)
    grid, width = roles.grid, len(across)
    values = read_counts(grid, across, roles.options, notes, "").ravel()

    # Seasons show where they start by the order of their weeks, which each one lists in turn.
    rows, titles = grid.column(down), roles.titles(across)
    pairs = [(text, title) for text in rows.texts.to_pylist() for title in titles]
    texts = np.array(join_times(fold.parts, pairs, notes), object).reshape(-1, width)
    texts = texts[rows.index].ravel()
    # Most years have no week 53, and their cell for it is empty or zero.
    cells = np.flatnonzero((values > 0) | ~np.char.endswith(texts.astype(str), "W53"))
    cells = cells if len(cells) else np.arange(len(values))
    column = Column.of(
        roles.names[down],
        texts[cells].tolist(),
        lambda n: grid.place(cells[n] // width, across[cells[n] % width]),
    )
    times = read_times(column, roles.options)
    # The empty cells before the first count and after the last are no part of the data.
    known = times.values[~np.isnan(values[cells])]
    known = known if len(known) else times.values
    inside = np.flatnonzero((times.values >= known.min()) & (times.values <= known.max()))
    cells = cells[inside]

    series, series_of = ["count"], np.zeros(len(grid.codes), int)
    if keys:
        series, series_of = roles.name_series(keys, notes)
    notes.append("Read with a row for each {} and a column for each {}.".format(*fold.parts))
    note_left_out(roles, [down, *keys], across, notes)
    layout = "transposed" if fold.parts[0] in _PARTS else "wide"
    return Records(
        layout,
        values[cells, None],
        series,
        times.take(inside),
        series_of[cells // width],
        bool(keys),
        notes=notes,
    )

"""Series that are folded up: years down and months across, or months down and years across.

Quarters and weeks may stand in place of the months.
"""

import re
from dataclasses import dataclass

import numpy as np

from tvpgds_core.notes import Caution
from tvpgds_core.tables import names as naming
from tvpgds_core.tables.files.date_forms import MONTHS, matches
from tvpgds_core.tables.files.grid import Column
from tvpgds_core.tables.layouts.counts import read_counts
from tvpgds_core.tables.layouts.records import Records
from tvpgds_core.tables.layouts.roles import EDGE_COLUMNS, Roles
from tvpgds_core.tables.layouts.selection import (
    YEAR_IN_NAME,
    dated_rows,
    included_rows,
    note_left_out,
    note_unread_times,
)
from tvpgds_core.tables.times.parsing import read_times
from tvpgds_core.tables.times.parts import join_times, season_year, starts_within_a_year
from tvpgds_core.tables.wording import quote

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
    across: dict[int, str]
    """Those columns, each with its part of the time."""
    parts: tuple[str, str]


def find_fold(roles: Roles) -> Fold | None:
    options = roles.options
    if roles.dated.any() and not roles.season_columns:
        return None
    free = [n for n in roles.columns if n not in roles.series and not roles.empty[n]]
    names = {n: roles.time_names[n] for n in roles.columns}
    if options.layout != "transposed" and len(time := roles.time_columns()) == 1:
        year = roles.part_of(time[0])
        for part, (pattern, fewest) in _PARTS.items() if year in ("year", "season") else ():
            across = {n: name for n, name in names.items() if re.fullmatch(pattern, name)}
            if year and len(across) >= fewest and (year, part) != ("season", "quarter"):
                return Fold(time[0], across, (year, part))
    if options.layout not in ("auto", "transposed") or options.time_column or roles.values:
        return None
    years = _years_across(names)
    seasons = {n: first for n, name in names.items() if (first := season_year(name))}
    year, found = ("year", years) if len(years) > len(seasons) else ("season", seasons)
    # Postcodes and article numbers do not follow each other as years do.
    if len(found) < 2 or (np.diff(sorted(found.values())) == 1).mean() < 0.5:
        return None
    if any(roles.part_of(n) == "year" for n in free[:EDGE_COLUMNS] if n not in found):
        return None  # the rows have their own years, and the header names models or cohorts
    across = {n: str(found[n]) if year == "year" else names[n] for n in found}
    for column in free[:EDGE_COLUMNS]:
        unit = None if column in found else _part_down(roles, column)
        if unit and (year, unit) != ("season", "quarter"):
            return Fold(column, across, (unit, year))
    return None


def _years_across(names: dict[int, str]) -> dict[int, int]:
    """The columns named after years: alone, or else all in the same words, as in `Sales 2024`."""
    by_wording: dict[str, dict[int, int]] = {}
    for column, name in names.items():
        if len(years := re.findall(YEAR_IN_NAME, name)) == 1:
            by_wording.setdefault(name.replace(years[0], ""), {})[column] = int(years[0])
    several = [found for found in by_wording.values() if len(found) > 1]
    return by_wording.get("") or (several[0] if len(several) == 1 else {})


def _part_down(roles: Roles, column: int) -> str | None:
    if roles.is_calendar(column) and (named := roles.part_of(column)) in _PARTS:
        return named
    texts = roles.grid.vocabulary.folded.take(roles.grid.codes[:1000, column])
    spelled = (part for part, (form, _) in _PARTS.items() if matches(texts, form).mean() > 0.75)
    return next(spelled, None) if roles.n_groups([column]) > 2 else None


def read_folded(roles: Roles, fold: Fold, notes: list[str]) -> Records:
    down, across = fold.down, list(fold.across)
    roles = dated_rows(roles, [down])
    rest = [n for n in roles.columns if n != down and n not in across and not roles.empty[n]]
    labels = [n for n in rest if roles.is_label(n) and not naming.is_total(roles.names[n])]
    keys = roles.series or roles.minimal_key(labels, roles.grid.groups([down]))
    roles, _ = included_rows(roles, keys, notes)
    grid, width = roles.grid, len(across)
    values = read_counts(grid, across, roles.options, notes, "").ravel()

    # Seasons show where they start by the order of their weeks, which each one lists in turn.
    rows, titles = grid.column(down), fold.across.values()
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
    kept = cells[inside]

    series, series_of = ["count"], np.zeros(len(grid.codes), int)
    if keys:
        series, series_of = roles.name_series(keys, notes)
    notes.append("Read with a row for each {} and a column for each {}.".format(*fold.parts))
    listed = rows.texts.to_pylist() if fold.parts[0] in _PARTS else list(titles)
    if "year" in fold.parts and starts_within_a_year(listed):
        note = (
            f"The list starts with {quote(listed[0])} and runs over the new year, but the years "
            "were taken for calendar years. If they are not, write them as 2023-24."
        )
        notes.append(Caution(note))
    unread = note_unread_times(roles, [n for n in rest if n > across[0] and n not in keys], notes)
    note_left_out(roles, [down, *keys, *unread], across, notes)
    layout = "transposed" if fold.parts[0] in _PARTS else "wide"
    return Records(
        layout,
        values[kept, None],
        series,
        times.take(inside),
        series_of[kept // width],
        bool(keys),
        notes=notes,
    )

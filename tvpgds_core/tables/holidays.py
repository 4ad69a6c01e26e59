"""The public holidays of a country or a subdivision, laid out on a table's steps."""

import difflib
import re
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from tvpgds_core.errors import InputError
from tvpgds_core.tables.timeline import Timeline
from tvpgds_core.tables.times.parsing import DAY
from tvpgds_core.tables.times.spacing import length_of, named_by_end, unit_of
from tvpgds_core.tables.wording import listing, quote

DAY_BEFORE, DAY_AFTER = "Day before a holiday", "Day after a holiday"
_LONGEST_STEP = 31 * DAY  # a quarter or a year holds the same holidays every time
_LANGUAGE = "en_US"
# How the `holidays` package marks, in that language, a day off that stands in for a holiday.
_STAND_IN = re.compile(r" \((observed|estimated|substituted)[^)]*\)|^Alternative holiday for ")


def holidays_of(code: str, timeline: Timeline, n_steps: int) -> dict[str, np.ndarray]:
    """For each holiday in the first `n_steps` steps, the share of each step that it takes up.

    The steps may run past the timeline. The ordinary days next to any holiday come last, under
    `DAY_BEFORE` and `DAY_AFTER`. A name that touches none of these steps is left out.
    """
    _check_steps(timeline)
    starts, ends = step_spans(timeline, n_steps)
    first, last = (pd.Timestamp(s, unit="s").year for s in (starts[0] - DAY, ends[-1] + DAY))
    calendar = _calendar(code, range(first, last + 1))
    days: dict[str, set[int]] = defaultdict(set)
    for date in sorted(calendar):
        for name in calendar.get_list(date):
            days[_STAND_IN.sub("", name)].add(int(np.datetime64(date, "D").astype(np.int64)))
    every = set().union(*days.values())
    days[DAY_BEFORE] = {day - 1 for day in every} - every
    days[DAY_AFTER] = {day + 1 for day in every} - every
    shares = {
        name: (_seconds_until(ends, some) - _seconds_until(starts, some)) / (ends - starts)
        for name, some in days.items()
    }
    return {name: share for name, share in shares.items() if share.any()}


def _seconds_until(moments: np.ndarray, days: set[int]) -> np.ndarray:
    """How much of these days has passed at each moment."""
    ordered, (today, clock) = np.array(sorted(days), np.int64), np.divmod(moments, DAY)
    return DAY * np.searchsorted(ordered, today) + clock * np.isin(today, ordered)


def _check_steps(timeline: Timeline) -> None:
    if timeline.freq is None:
        raise InputError("model.holidays: the table's times are not dates. Give it dates.")
    if length_of(to_offset(timeline.freq)) > _LONGEST_STEP:
        raise InputError(
            f"model.holidays: every step of {timeline.freq} holds much the same holidays. They "
            "need steps of a month or less."
        )


def step_spans(timeline: Timeline, n_steps: int) -> tuple[np.ndarray, np.ndarray]:
    """Where each dated step starts and ends, in seconds on the local clock."""
    offset = to_offset(timeline.freq or "D")
    labels = timeline.labels[:n_steps] + timeline.future(max(n_steps - len(timeline), 0))
    local = [str(label)[: len("2020-01-01T00:00:00")] for label in labels]
    stamps = pd.DatetimeIndex(np.array(local, "datetime64[s]"))
    day = pd.Timedelta(days=1)
    if unit_of(offset) == "B":
        edges = stamps, stamps + (offset.n - 1) * offset.base + day
    # A week that is dated by a Monday starts on it, as ISO weeks do.
    elif named_by_end(offset) and offset.rule_code != "W-MON":
        edges = stamps - offset + day, stamps + day
    else:
        # Monthly data may be dated the 15th.
        starts = stamps - (stamps[0] - offset.rollback(stamps[0]))
        edges = starts, starts + offset
    start, end = (edge.as_unit("s").to_numpy().astype(np.int64) for edge in edges)
    return start, end


def _calendar(code: str, years: Iterable[int]) -> Any:
    import holidays  # slow to import, and most fits do without it

    country, _, part = code.strip().replace("_", "-").partition("-")
    codes = {
        spelling.casefold(): spellings[1]
        for spellings in holidays.registry.COUNTRIES.values()  # a name, then its ISO codes
        for spelling in spellings
    }
    if not (iso := codes.get(country.replace(" ", "").casefold())):
        raise InputError(
            f"model.holidays: {quote(code)} is not a known country. Give its ISO 3166 code, such "
            "as `US`, or that of a subdivision, such as `DE-BY`."
        )
    nation = holidays.country_holidays(iso)
    parts = {name.casefold(): name for name in (*nation.subdivisions, *nation.subdivisions_aliases)}
    if part and part.casefold() not in parts:
        near = difflib.get_close_matches(part.casefold(), parts, n=1)
        raise InputError(
            f"model.holidays: {nation.country} has no subdivision {quote(part)}. "
            + (f"Try {quote(parts[near[0]])}. " if near else "")
            + f"It has {listing(nation.subdivisions, 20) or 'none with holidays of its own'}."
        )
    return holidays.country_holidays(
        nation.country,
        subdiv=parts.get(part.casefold()),
        years=[year for year in years if nation.start_year <= year <= nation.end_year],
        language=_LANGUAGE if _LANGUAGE in nation.supported_languages else nation.default_language,
    )

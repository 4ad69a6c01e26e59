"""From the times of records to evenly spaced steps."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries import offsets
from pandas.tseries.frequencies import to_offset

from tvpgds_core.errors import InputError, TooLargeError
from tvpgds_core.tables.frames import cell_text
from tvpgds_core.tables.grid import Column
from tvpgds_core.tables.options import TableLimits, TableOptions
from tvpgds_core.tables.timeline import Timeline, iso_labels
from tvpgds_core.tables.times import DAY, Times, read_times
from tvpgds_core.tables.wording import quote

_YEAR = 365.25 * DAY
_SECONDS = {"s": 1, "min": 60, "h": 3600, "D": DAY, "B": 1.4 * DAY, "W": 7 * DAY}
for _unit, _parts in (("SM", 24), ("M", 12), ("BM", 12), ("Q", 4), ("BQ", 4), ("Y", 1), ("BY", 1)):
    _SECONDS |= {f"{_unit}S": _YEAR / _parts, f"{_unit}E": _YEAR / _parts}
_SPELLINGS = {unit.upper(): unit for unit in _SECONDS} | {"T": "min", "M": "MS", "Q": "QS"}
_SPELLINGS |= {"Y": "YS", "A": "YS", "AS": "YS", "HOURLY": "h", "DAILY": "D", "WEEKLY": "W"}
_SPELLINGS |= {"MONTHLY": "MS", "QUARTERLY": "QS", "YEARLY": "YS", "HOUR": "h", "DAY": "D"}
_SPELLINGS |= {"WEEK": "W", "MONTH": "MS", "QUARTER": "QS", "YEAR": "YS"}


@dataclass(frozen=True)
class Placement:
    timeline: Timeline
    steps: np.ndarray
    """The step of each record."""
    gathered: bool = False
    """On an existing timeline: whether some records are finer than its steps."""


def _unit_of(offset: Any) -> str:
    return offset.rule_code.partition("-")[0]


def _length(offset: Any) -> float:
    """In seconds, roughly."""
    return offset.n * _SECONDS[_unit_of(offset)]


def _named_by_end(offset: Any) -> bool:
    """As in pandas, a week or a month-end is named after its last day, and all else its first."""
    return _unit_of(offset).endswith(("W", "E"))


def _seconds(times: Times, offset: Any) -> np.ndarray:
    """The times as steps of this kind see them: days go by the calendar, hours by UTC."""
    return times.moments if isinstance(offset, offsets.Tick) else times.values // DAY * DAY


def _parse_freq(freq: str) -> Any:
    match = re.fullmatch(r"([1-9]\d{0,3})? ?([A-Z]+)(-\w+)?", freq.strip().upper(), re.ASCII)
    try:
        if match and match[2] in _SPELLINGS:
            offset = to_offset(f"{match[1] or ''}{_SPELLINGS[match[2]]}{match[3] or ''}")
            if _length(offset) <= 100 * _YEAR:
                return offset
    except ValueError:
        pass
    raise InputError(
        f"`freq` {quote(freq)} is not a step length. Use a pandas alias such as `h`, `D`, `B`, "
        "`W`, `W-SAT`, `MS`, `ME`, `QS` or `YS`, with a multiple if needed, as in `15min`."
    )


def _distinct(values: np.ndarray) -> np.ndarray:
    return np.sort(pd.unique(values))  # many times faster than np.unique on millions


def _stamps(seconds: np.ndarray) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(seconds.astype("datetime64[s]"))


def _infer(seconds: np.ndarray) -> Any:
    """The longest step that puts each of these distinct, sorted times in a step of its own."""
    days = seconds // DAY
    gaps = np.diff(days)
    if not gaps.all():
        step = int(np.gcd.reduce(np.diff(seconds)))
        unit = next(unit for unit in ("h", "min", "s") if step % _SECONDS[unit] == 0)
        return to_offset(f"{step // int(_SECONDS[unit])}{unit}")
    if not len(gaps):
        return offsets.Day()
    stamps, step = _stamps(days * DAY), int(np.gcd.reduce(gaps))
    months = np.diff(stamps.year * 12 + stamps.month)
    aligned = stamps.is_month_end.all() or stamps.day.nunique() == 1
    if months.all() and (aligned or (step < 7 and len(gaps) > 2 and np.median(gaps) > 27)):
        return _monthly(stamps, int(np.gcd.reduce(months)))
    if step % 7 == 0:
        return offsets.Week(step // 7, weekday=stamps[0].weekday())
    if step == 1 and len(gaps) > 2:
        for alias in ("SMS-15", "SMS-16", "SME-15"):
            if gaps.min() > 12 and all(map(to_offset(alias).is_on_offset, stamps)):
                return to_offset(alias)
    if step == 1 and len(gaps) > 4 and stamps.day_of_week.max() < 5 and np.median(gaps) == 1:
        return offsets.BusinessDay()
    return offsets.Day(step)


def _monthly(stamps: pd.DatetimeIndex, months: int) -> Any:
    unit = next(
        (
            unit
            for unit in ("MS", "ME", "BME", "BMS")
            if all(map(to_offset(unit).is_on_offset, stamps))
        ),
        "MS",
    )
    month = stamps[0].month
    if unit in ("MS", "ME") and months % 12 == 0:
        return (offsets.YearBegin if unit == "MS" else offsets.YearEnd)(months // 12, month=month)
    if unit == "MS" and months % 3 == 0:
        return offsets.QuarterBegin(months // 3, startingMonth=(month - 1) % 3 + 1)
    if unit == "ME" and months % 3 == 0:
        return offsets.QuarterEnd(months // 3, startingMonth=(month - 1) % 3 + 10)
    return to_offset(f"{months}{unit}")


def _check_span(times: Times, n_steps: float, step: str, limits: TableLimits) -> None:
    if n_steps > limits.max_steps:
        first, last = int(np.argmin(times.values)), int(np.argmax(times.values))
        raise TooLargeError(
            f"From {times.spell(first)} ({times.place(first)}) to {times.spell(last)} "
            f"({times.place(last)}) in steps of {step} is over the limit of {limits.max_steps:,} "
            "steps. Correct a mistyped time, or set a coarser `freq`."
        )


def _check_even(times: Times, steps: np.ndarray, name: str, sparse: bool) -> None:
    """Refuse where a stray time, not the data's rhythm, would make most steps empty."""
    occupied = _distinct(steps)
    gaps = np.diff(occupied)
    if len(gaps) < 2:
        return
    lengths, counts = np.unique(gaps, return_counts=True)
    usual = lengths[np.argmax(counts)]
    if gaps.max() > 100 and gaps.max() > 0.8 * gaps.sum():
        after = int(np.argmax(gaps))
        odd, fault = after + (after >= len(gaps) / 2), "is far from the other times"
    elif (
        usual > 1
        and len(gaps) < 0.5 * gaps.sum()
        and not (sparse and counts.max() < 0.5 * len(gaps))
    ):
        phases, sizes = np.unique(occupied % usual, return_counts=True)
        odd = int(np.argmax(occupied % usual != phases[np.argmax(sizes)]))
        fault = "is out of step with the other times"
    else:
        return
    record = int(np.argmax(steps == occupied[odd]))
    raise InputError(
        f"{times.place(record)}: {times.spell(record)} {fault}, so that most steps of {name} "
        "would be empty. Correct it, or set `freq` to the step that you mean. If each row is one "
        "event, set `layout` to `events` too."
    )


def _place_integers(times: Times, freq: str | None, sparse: bool, limits: TableLimits) -> Placement:
    start = int(times.values.min())
    given = int(freq) if freq and re.fullmatch("[1-9][0-9]{0,8}", freq) else None
    if freq and not given:
        _parse_freq(freq)  # it names what a step is, and changes nothing
    stride = given or int(np.gcd.reduce(times.values - start)) or 1
    steps = (times.values - start) // stride
    if not given:
        _check_even(times, steps, f"{stride} (`freq` {stride})", sparse)
    _check_span(times, steps.max() + 1, str(stride), limits)
    labels = range(start, start + stride * (int(steps.max()) + 1), stride)
    return Placement(Timeline(list(labels), stride=stride), steps)


def _bin(
    times: Times, offset: Any, origin: pd.Timestamp, limits: TableLimits
) -> tuple[pd.DatetimeIndex, np.ndarray]:
    """The steps from `origin`, and the one that each time falls in: -1 before the first."""
    seconds = _seconds(times, offset)
    start = int(origin.as_unit("s").to_datetime64().astype(np.int64))
    n_steps = max(int(seconds.max()) - start, 0) / _length(offset)
    _check_span(times, n_steps + 1, offset.freqstr, limits)
    try:
        grid = pd.date_range(origin, periods=int(n_steps) + 4, freq=offset, unit="s")
        before = grid[0] - offset
    except (ValueError, OverflowError, NotImplementedError) as error:
        last = int(np.argmax(seconds))
        raise InputError(f"{times.place(last)}: {times.spell(last)} is too far ahead.") from error
    edges = grid.insert(0, before).as_unit("s").to_numpy().astype(np.int64)
    if _named_by_end(offset):
        steps = np.searchsorted(edges, seconds, side="left") - 1
    else:
        steps = np.searchsorted(edges, seconds, side="right") - 2
    return grid[: steps.max() + 1], np.maximum(steps, -1)


def place_times(
    times: Times, freq: str | None, limits: TableLimits, *, events: bool, sparse: bool
) -> Placement:
    """Lay the times out in steps of `freq`, or of their own rhythm.

    `sparse` says that a time with nothing to count has no record, so gaps are to be expected.
    """
    if not times.dated:
        return _place_integers(times, freq, sparse, limits)
    distinct = _distinct(times.values)
    offset = own = _infer(distinct)
    if isinstance(own, offsets.Tick):
        offset = own = _infer(_distinct(times.moments))
    if freq:
        wanted = _parse_freq(freq)
        # "W" and "M" ask for a length, and weekly or monthly data then keeps its own dates.
        exact = freq.strip().upper().endswith(("S", "E", "B", "D")) or "-" in freq
        if _length(wanted) != _length(own) or (exact and wanted != own):
            offset = wanted
    elif events and ((distinct % DAY).any() or _unit_of(own) in ("D", "B")):
        offset = offsets.Day()

    seconds, clocked = _seconds(times, offset), isinstance(offset, offsets.Tick)
    first = _stamps(seconds.min(keepdims=True))[0]
    if not clocked:
        origin = offset.rollforward(first) if _named_by_end(offset) else offset.rollback(first)
    elif offset is own:
        origin = first
    else:
        origin = first - pd.Timedelta(seconds=int(distinct[0]) % DAY % int(_length(offset)))
    if clocked and not freq:  # before the span is checked, as a stray second would exceed it
        _check_even(times, seconds // int(_length(offset)), offset.freqstr, sparse=False)
    grid, steps = _bin(times, offset, origin, limits)
    if not clocked and not freq:
        _check_even(times, steps, offset.freqstr, sparse)

    zone = times.timezone if clocked else None
    same_day = offset is own and first.day <= 28 and _stamps(distinct).day.nunique() == 1
    if zone:
        grid = grid.tz_localize("UTC").tz_convert(zone)
    elif same_day and _unit_of(own) in ("MS", "QS", "YS"):
        grid += pd.Timedelta(days=first.day - 1)
    return Placement(Timeline(iso_labels(grid, clocked), offset.freqstr, timezone=zone), steps)


def place_on(timeline: Timeline, times: Times, may_bin: bool, limits: TableLimits) -> Placement:
    """Lay the times out on an existing timeline, which is extended as far as they reach."""
    first = timeline.labels[0]
    if times.dated == isinstance(first, int):
        raise InputError(
            f"{times.place(0)}: {times.spell(0)} does not go with the earlier times, which run "
            f"from {first} to {timeline.labels[-1]}. Give times of that kind, or none."
        )
    if isinstance(first, int):
        steps, remainders = np.divmod(times.values - first, timeline.stride)
        _check_span(times, steps.max() + 1, str(timeline.stride), limits)
        exact = remainders == 0
    else:
        offset, origin = to_offset(timeline.freq or "D"), pd.Timestamp(first)
        if origin.tz is None:
            times = replace(times, instants=None)
        origin = origin.tz_convert(None) if origin.tz else offset.rollback(origin)
        grid, steps = _bin(times, offset, origin, limits)
        seconds = times.moments
        exact = np.append(grid.to_numpy().astype(np.int64), 0)[steps] == _seconds(times, offset)
        if _unit_of(offset).lstrip("B").startswith(("M", "Q", "Y")):
            exact[:] = True  # any day of a month may stand for it
        # Finer rows, such as days for a monthly table, are added up only on request.
        order = np.argsort(seconds, kind="stable")
        exact[order[1:][(np.diff(steps[order]) == 0) & (np.diff(seconds[order]) > 0)]] = False
    for record in np.flatnonzero(steps < 0)[:1].tolist():
        raise InputError(
            f"{times.place(record)}: {times.spell(record)} is before the first time, {first}. "
            "Earlier data needs a new fit."
        )
    for record in [] if may_bin else np.flatnonzero(~exact)[:1].tolist():
        step = timeline.freq or timeline.stride
        raise InputError(
            f"{times.place(record)}: {times.spell(record)} is out of step with the earlier times, "
            f"which end at {timeline.labels[-1]} in steps of {step}. Correct it, or set `freq` to "
            f"`{step}` to add rows up into these steps."
        )
    gaps = np.diff(_distinct(np.append(steps, len(timeline) - 1).clip(len(timeline) - 1)))
    if gaps.max(initial=0) > max(len(timeline), 100):
        record = int(np.argmax(steps))
        raise InputError(
            f"{times.place(record)}: {times.spell(record)} is far from the earlier times, which "
            f"end at {timeline.labels[-1]}. Correct it, or start a new fit."
        )
    ahead = timeline.future(max(int(steps.max()) + 1 - len(timeline), 0))
    return Placement(replace(timeline, labels=timeline.labels + ahead), steps, not exact.all())


def find_step(timeline: Timeline, text: str) -> int | None:
    """The step that a text names. An ambiguous date names none."""
    cell = Column.of("", [cell_text(text)], lambda _: "The time")
    try:
        times = read_times(cell, TableOptions(timezone=timeline.timezone))
        step = int(place_on(timeline, times, False, TableLimits()).steps[0])
    except InputError:
        return None
    return step if step < len(timeline) else None

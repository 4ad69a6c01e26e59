"""What the sampler's benchmarks share: the real tables, their options and Markdown output."""

import argparse
from collections.abc import Iterable, Sequence
from pathlib import Path

from tvpgds_core.tables.reader import read_table
from tvpgds_core.tables.table import CountTable

NAMES = ("covid_deaths", "nips_words", "icews_dyads", "earthquakes", "flu_districts")
PLAIN = {"likelihood": "poisson", "season_length": 1}


def parser(description: str | None, parts: Sequence[str] = ()) -> argparse.ArgumentParser:
    """With `--data`, and `--parts` where a benchmark has several."""
    result = argparse.ArgumentParser(description=description)
    result.add_argument("--data", type=Path, help="folder with the real tables as CSV files")
    if parts:
        result.add_argument("--parts", nargs="+", choices=parts, default=parts)
    return result


def real_table(folder: Path | None, name: str) -> CountTable:
    if folder is None:
        raise SystemExit(f"This part needs {name}.csv: give its folder with --data.")
    return read_table(folder / f"{name}.csv")


def print_row(*cells: object) -> None:
    print(
        "| " + " | ".join(f"{c:.3g}" if isinstance(c, float) else str(c) for c in cells) + " |",
        flush=True,
    )


def print_header(names: Iterable[str]) -> None:
    names = list(names)
    print()
    print_row(*names)
    print_row(*["---"] * len(names))

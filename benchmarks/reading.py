"""How long the reader takes on large files: `python -m benchmarks.reading`."""

import gzip
import time
from collections.abc import Iterator

import numpy as np
import pandas as pd

from tvpgds_core.tables.options import TableOptions
from tvpgds_core.tables.reader import read_table

N_STEPS, N_SERIES, N_EVENTS = 1000, 2000, 2_000_000


def files() -> Iterator[tuple[str, bytes, TableOptions, int]]:
    """Each file's description, its content, the options to read it with and its true total."""
    rng = np.random.default_rng(0)
    days = pd.date_range("2021-01-01", periods=N_STEPS, name="ds")
    names = [f"series {n}" for n in range(N_SERIES)]
    wide = pd.DataFrame(rng.poisson(20, (N_STEPS, N_SERIES)), days, names)
    long = wide.reset_index().melt("ds", var_name="unique_id", value_name="y")
    text, total, auto = long.to_csv(index=False).encode(), long["y"].sum(), TableOptions()
    yield "Long CSV, 2,000,000 rows", text, auto, total
    yield "The same, gzip", gzip.compress(text, 1), auto, total
    yield "The same, Parquet", long.to_parquet(), auto, total
    yield "The same, wide", wide.to_csv().encode(), auto, total
    seconds = pd.to_timedelta(rng.integers(N_STEPS * 86_400, size=N_EVENTS), unit="s")
    events = pd.DataFrame({"time": days[0] + seconds, "kind": rng.choice(names, N_EVENTS)})
    log = events.to_csv(index=False).encode()
    yield "Event log, 2,000,000 timestamps", log, TableOptions(freq="D"), N_EVENTS


def main() -> None:
    print("| File | MB | Processor seconds |\n| --- | --- | --- |")
    for name, content, options, total in files():
        start = time.process_time()
        table = read_table(content, options)
        seconds = time.process_time() - start
        if table.counts.shape != (N_STEPS, N_SERIES) or table.counts.sum() != total:
            raise SystemExit(f"{name} was misread.")
        print(f"| {name} | {len(content) / 1e6:.0f} | {seconds:.1f} |")


if __name__ == "__main__":
    main()

"""Two-step forecasts with default settings, against AutoETS and two naive rules.

The `weekdays` part needs statsforecast, which the project does not depend on.
"""

from pathlib import Path

import numpy as np

import tvpgds_core
from benchmarks.tables import NAMES, parser, print_header, print_row, real_table
from tvpgds_core.evaluation import scoring
from tvpgds_core.tables.reader import read_table
from tvpgds_core.tables.table import CountTable

# MAE and CRPS of statsforecast 2.1.1's AutoETS on each series, under the same protocol.
AUTO_ETS = {
    "covid_deaths": (10.30, 7.31),
    "nips_words": (57.1, 42.6),
    "icews_dyads": (3.44, 2.77),
    "earthquakes": (0.969, 0.757),
    "flu_districts": (0.680, 0.594),
}


def origins(table: CountTable) -> list[int]:
    n_steps = len(table.counts)
    return [int(c) for c in np.linspace(int(0.6 * n_steps), n_steps - 2, 5)]


def default_scores(table: CountTable) -> np.ndarray:
    """MAE, CRPS and 90% coverage, then the MAE of the last value and of the mean of 7."""
    rows = []
    for origin in origins(table):
        past, future = table.head(origin), table.counts[origin : origin + 2]
        fit = tvpgds_core.fit(past, seed=0)
        mean, samples = fit.forecast(2, level=()).mean, fit.forecast_samples(2, 1000).samples
        naive = (past.counts[-n:].mean(axis=0) for n in (1, 7))
        rows.append(
            [
                scoring.mae(future, mean),
                scoring.crps(future, samples),
                scoring.coverage(future, samples),
            ]
            + [np.abs(future - guess).mean() for guess in naive]
        )
    return np.mean(rows, axis=0)


def real(data: Path | None) -> None:
    print_header(
        ["Data", "MAE", "Best baseline's", "Ratio", "CRPS", "AutoETS's", "Ratio", "Coverage"]
    )
    ratios = []
    for name in NAMES:
        mae, crps, coverage, *naive = default_scores(real_table(data, name))
        best, rival = min(*naive, AUTO_ETS[name][0]), AUTO_ETS[name][1]
        ratios.append(crps / rival)
        print_row(name, mae, best, mae / best, crps, rival, ratios[-1], coverage)
    print(f"\nGeometric mean of the CRPS ratios: {np.exp(np.mean(np.log(ratios))):.3f}")


def _auto_ets_crps(table: CountTable, rng: np.random.Generator) -> float:
    from statsforecast.models import AutoETS

    scores = []
    for origin in origins(table):
        fits = [
            AutoETS(season_length=7).forecast(y, 2, level=[80]) for y in table.counts[:origin].T
        ]
        mean, high = (np.array([fit[key] for fit in fits]).T for key in ("mean", "hi-80"))
        samples = rng.normal(mean, (high - mean) / 1.2816, (1000, *mean.shape)).clip(0).round()
        scores.append(scoring.crps(table.counts[origin : origin + 2], samples))
    return float(np.mean(scores))


def weekdays(_data: Path | None) -> None:
    print_header(["Own weekday patterns, 140 x 20", "CRPS", "Seasonal AutoETS's", "Ratio"])
    for seed, mean_count in enumerate((3, 30, 300)):
        rng = np.random.default_rng(seed)
        rates = (
            tvpgds_core.simulate(140, 20, mean_count=1e6 * mean_count, seed=seed).to_numpy() / 1e6
        )
        rates = rates * np.tile(rng.gamma(5, 1 / 5, (7, 20)), (20, 1))
        table = read_table(rng.poisson(rates * rng.gamma(30, 1 / 30, rates.shape)))
        ours, rival = default_scores(table)[1], _auto_ets_crps(table, rng)
        print_row(f"mean count {mean_count}, no dates given", ours, rival, ours / rival)


PARTS = {"real": real, "weekdays": weekdays}

if __name__ == "__main__":
    arguments = parser(__doc__, list(PARTS)).parse_args()
    for part in arguments.parts:
        PARTS[part](arguments.data)

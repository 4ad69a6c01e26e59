"""Whether the chains find the truth, forget their start and agree with each other."""

from pathlib import Path

import numpy as np

import tvpgds_core
from benchmarks.scenarios import switching
from benchmarks.tables import parser, print_header, print_row, real_table
from tvpgds_core.planning.plan import resolve
from tvpgds_core.resumable import ResumableFit
from tvpgds_core.sampler.chains import CHAINS
from tvpgds_core.settings import config_from
from tvpgds_core.tables.reader import read_table

SEEDS = range(5)


def recovery(_data: Path | None) -> None:
    errors = np.empty((len(SEEDS), len(CHAINS)))
    for seed in SEEDS:
        truth = switching(seed, (80, 160))
        fits = (tvpgds_core.fit(truth.counts, chain=c, n_factors=3, seed=seed) for c in CHAINS)
        errors[seed] = [truth.transition_error(fit) for fit in fits]
    print_header(["Chain", "Mean error of an entry", "Largest ratio to `static`"])
    for chain, column in zip(CHAINS, errors.T, strict=True):
        print_row(f"`{chain}`", column.mean(), (column / errors[:, 0]).max())


def hidden_steps(data: Path | None) -> None:
    """The second chain starts with delta 30 times as large, and theta as much smaller."""
    counts, hidden = real_table(data, "nips_words").counts, [4, 14, 24]
    gappy = counts.copy()
    gappy[hidden] = np.nan
    table = read_table(gappy)
    print_header(["Seed", "MAE on hidden steps", "`delta`", "`delta` from 30 times the start"])
    for seed in SEEDS:
        run = ResumableFit(
            table, resolve(table, config_from({"likelihood": "poisson", "seed": seed})).config
        )
        run.states[1].factors.delta[:] *= 30
        run.states[1].factors.theta[:] /= 30
        run.advance(np.inf)
        error = np.abs(run.result().fitted(level=()).mean - counts)[hidden].mean()
        print_row(
            seed, error, *(f"{d.mean():.0f} ± {d.std():.0f}" for d in run.draws.delta[..., 0])
        )


def agreement(data: Path | None) -> None:
    print_header(["Data", "Forecast totals, by seed", "All rates, worst", "Log-likelihood, median"])
    for name in ("covid_deaths", "earthquakes", "flu_districts"):
        fits = (tvpgds_core.fit(real_table(data, name), seed=seed) for seed in SEEDS)
        found = [fit.diagnostics().quantities for fit in fits]
        rhats = np.array([[q.rhat for q in quantities] for quantities in found])
        totals = rhats[:, [q.name.startswith("forecast_total") for q in found[0]]].max(axis=1)
        by_seed = ", ".join(f"{value:.3f}" for value in totals)
        print_row(name, by_seed, rhats[:, 1:].max(), float(np.median(rhats[:, 0])))


PARTS = {f.__name__: f for f in (recovery, agreement, hidden_steps)}

if __name__ == "__main__":
    arguments = parser(__doc__, list(PARTS)).parse_args()
    for part in arguments.parts:
        PARTS[part](arguments.data)

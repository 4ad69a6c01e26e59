"""The long form of Geweke's test, and simulation-based calibration, for every model option."""

import numpy as np
from scipy import stats

from benchmarks.tables import print_header, print_row
from tests.core.sampler.geweke import CASES, Case, Rig, z_scores
from tests.core.sampler.prior import clump_rates

REPLICATES, DRAWS, THIN = 400, 9, 100


def _label_free(rig: Rig) -> np.ndarray:
    x = rig.views
    rates = clump_rates(x, rig.backdrop._replace(offset=np.ones((1, 1))))  # a shut cell's is 0
    scalars = [x[name] for name in ("xi", "beta", "eta", "kappa", "log_b_mean") if name in x]
    values = np.array([rates.sum(), rates[2, 0], x["delta"][0], np.trace(x["pi"][-1]), *scalars])
    # The jitter breaks ties at the floor, for the truth and the draws alike.
    return values * (1 + 1e-9 * rig.rng.normal(size=len(values)))


def calibration(case: Case) -> np.ndarray:
    """p-values that the truth's rank among the draws is uniform. Chains start elsewhere."""
    rig = Rig(case, seed=1)
    prior, ranks = rig.draw_prior(2 * REPLICATES), []
    for replicate in range(REPLICATES):
        rig.place(prior, replicate)
        truth = _label_free(rig)
        rig.observe()
        rig.place(prior, REPLICATES + replicate)
        rig.sweep(n=3 * THIN)
        below = np.zeros(len(truth), int)
        for _ in range(DRAWS):
            rig.sweep(n=THIN)
            below += _label_free(rig) < truth
        ranks.append(below)
    histograms = [np.bincount(column, minlength=DRAWS + 1) for column in np.transpose(ranks)]
    return stats.chisquare(histograms, axis=1).pvalue


if __name__ == "__main__":
    print_header(["Case", "Geweke statistics", "Largest abs(z)", "Ranked", "Smallest p"])
    for name, case in CASES.items():
        # A sweep with 18 factors is too slow for the full lengths.
        wide = case.model.get("n_factors", 3) > 3
        z = np.abs(list(z_scores(case, n_chains=200 if wide else 600, length=100, seed=1).values()))
        p = [] if wide else calibration(case)
        print_row(name, len(z), z.max(), len(p), min(p, default="-"))

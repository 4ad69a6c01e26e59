"""Sales that an offer triples, with the offers and the weather known for a week ahead."""

import numpy as np
import pandas as pd

N_STEPS, N_AHEAD, LIFT = 60, 7, 3
QUICK = {"n_factors": 2, "n_iterations": 120, "seed": 1}

_rng = np.random.default_rng(0)
DAYS = pd.date_range("2024-01-01", periods=N_STEPS + N_AHEAD, name="date")
OFFERS = pd.DataFrame(_rng.random((len(DAYS), 3)) < 0.3, DAYS, list("abc")).astype(int)
WEATHER = pd.DataFrame({"sky": _rng.choice(["sun", "<b>rain"], len(DAYS))}, DAYS)
SALES = pd.DataFrame(_rng.poisson([40, 20, 10] * LIFT**OFFERS), DAYS, OFFERS.columns)[:N_STEPS]


def write_files(folder):
    """The paths of the sales, the offers and the weather."""
    frames = {"sales": SALES, "offer": OFFERS, "weather": WEATHER}
    for name, frame in frames.items():
        frame.to_csv(folder / f"{name}.csv")
    return [folder / f"{name}.csv" for name in frames]

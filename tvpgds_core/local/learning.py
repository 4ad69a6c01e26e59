"""Learning the forecaster: for each of a few horizons, from how its own past forecasts would fare.

Each series starts from the mix of its levels that served it best. A regression over all series
then corrects that for trends, passing shocks and the time of year, and gives the spread.
"""

from typing import NamedTuple

import numpy as np

from tvpgds_core.effects.cycles import pooled_beliefs, relative_noise
from tvpgds_core.local import errors
from tvpgds_core.local.forecaster import Ahead, Forecaster, design, quantiles, score_table, size_of
from tvpgds_core.local.history import Years, read_history
from tvpgds_core.local.precedents import Precedents, best_share
from tvpgds_core.local.regression import Rows, fit_rows, predict
from tvpgds_core.local.scatter import Scatter

_HORIZONS = 2 ** np.arange(9)
_LONGEST_SHARE = 0.35  # of the table, for a horizon to be learned
_MOST_ROWS, _FEWEST_ORIGINS = 24_000, 150
_MOST_JUDGED_CELLS = 150_000
_FIRST_ROUNDS, _LATER_ROUNDS = 6, 4  # each horizon starts from the one before
# What a feature adds from one horizon to the next is expected to go on by this share: by none for
# a passing shock, and by 2 for an undamped trend.
_ONWARD = 0.5
# A table of so many horizons earns half the credit. With fewer it holds one or two episodes, which
# any number of series only repeat, and their errors cannot show it.
_TELLING_SPANS = 7
_REFERENCE = 3  # the level, among AGES, against which the others' noise is measured
# Beforehand, b follows the past's scatter and is nearly in proportion to the mean.
_USUAL_SCATTER, _USUAL_POWER = 1.0, 0.8
_RECENCY = 1.0  # the power of an origin's place in the table by which it counts
_FAR_LAG = 3
_REACH = 1.25  # times the largest value that a coefficient was learned from
_SIZE_POWER = 0.25  # a row weighs by this power of the series' level then: large counts matter more
_SIZE_LEVEL = 4  # among AGES; a quicker one would single out peaks, and so learn to expect falls
_SHARE_ORIGINS, _SHARE_SERIES, _SHARE_CHANCES = 400, 8, 10  # enough to choose one number


class Material(NamedTuple):
    """What is learned from. The arrays are [step, series], and 0 in a missing cell."""

    y: np.ndarray
    given: np.ndarray  # the multipliers that are known ahead, but for the season
    season: np.ndarray  # from the other cycles alone
    phase: np.ndarray  # [step]
    n_phases: int
    per_year: float | None


def _origins(n_steps: int, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Steps and their weights, which grow with how much of the table lies before a step."""
    if n_steps <= most:
        places = (np.arange(n_steps) + 1) / n_steps
        return np.arange(n_steps), (1 + _RECENCY) * places**_RECENCY
    # Jittered, so that the origins keep in step with no season.
    chances = (np.arange(most) + np.random.default_rng(0).random(most)) / most
    steps = np.append(chances ** (1 / (1 + _RECENCY)) * (n_steps - 1), n_steps - 1).astype(int)
    steps, weights = np.unique(steps, return_counts=True)
    return steps, weights / weights.mean()


def _mix_of_levels(
    levels: np.ndarray, y: np.ndarray, m: np.ndarray, weight: np.ndarray
) -> np.ndarray:
    """[series, age]: the belief that each level is the series' best forecast of `y`."""
    means = np.maximum(np.exp(levels) * m[..., None], 1e-30)
    shape = 1 / relative_noise(y, means[..., _REFERENCE]).clip(1e-7, 3)[:, None]
    ratio = (means + shape) / (y[..., None] + shape)
    losses = (y[..., None] + shape) * np.log(ratio) - y[..., None] * np.log(
        means / np.maximum(y, 1)[..., None]
    )
    return pooled_beliefs(np.einsum("ov,ovj->jv", weight, losses)).T


class _Pupil:
    """The rows that one table offers, and the fit of one horizon after another."""

    def __init__(self, material: Material, most_rows: int) -> None:
        y, given, season, phase, n_phases, per_year = material
        (n_steps, n_series), m = y.shape, given * season
        self.y, self.m, self.given, self.rng = y, m, given, np.random.default_rng(0)
        self.scatter = Scatter.of(y, m, phase, n_phases)
        self.precedents = Precedents(y, given, phase, n_phases)
        self.origins, self.weights = _origins(n_steps, max(most_rows // n_series, _FEWEST_ORIGINS))
        self.history, self.years = read_history(y, m, self.origins), Years.of(y, m, per_year)
        # Evenly spaced by size, and so in proportion to how common each size is.
        by_size = np.argsort(-y.sum(axis=0), kind="stable")
        self.series = by_size[:: -(-n_series * len(self.origins) // (most_rows + n_series))]
        self.started = (np.cumsum(m > 0, axis=0) > 0)[self.origins]
        self.roots = np.exp(self.history.levels / 2)
        self.sample = self.history.at(slice(None), self.series)
        size = np.exp(self.sample.levels[..., _SIZE_LEVEL]) * m[:, self.series].mean(axis=0)
        self.importance = (size + 1) ** _SIZE_POWER / np.mean((size + 1) ** _SIZE_POWER)
        self.beta = self.gain = self.reach = self.gamma = self.usual_gamma = np.empty(0)

    def targets(self, horizon: int, series: np.ndarray | slice) -> tuple[np.ndarray, ...]:
        """Counts, multipliers and weights [origin, series]; the weight is 0 without a count."""
        steps = np.minimum(self.origins + horizon, len(self.y) - 1)
        y, m = self.y[steps][:, series], self.m[steps][:, series]
        inside = self.weights * (self.origins + horizon < len(self.y))
        weight = inside[:, None] * (m > 0) * self.started[:, series]
        return y * (weight > 0), m * (weight > 0), weight

    def independence(self, horizon: int) -> float:
        """The share of origins whose errors do not overlap."""
        return min(len(self.y) / len(self.origins) / horizon, 1)

    def base(self, horizon: int) -> np.ndarray:
        """[origin, series]"""
        some = slice(None, None, -(-self.started.size // _MOST_JUDGED_CELLS))
        y, m, weight = (x[some] for x in self.targets(horizon, slice(None)))
        mix = _mix_of_levels(self.history.levels[some], y, m, weight * self.independence(horizon))
        # On roots: in logs a doubtful level near zero would pull the mix far down.
        return 2 * np.log(np.einsum("ovj,vj->ov", self.roots, mix))

    def _first_guess(self, rows: Rows) -> None:
        self.beta, self.usual_gamma = np.zeros(rows.moves.shape[1]), np.zeros(rows.unrest.shape[1])
        self.usual_gamma[[1, -1]] = _USUAL_SCATTER, _USUAL_POWER
        self.gamma, self.gain = self.usual_gamma.copy(), np.zeros_like(self.beta)

    def learn(self, horizon: int, base: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Fit the regression, and give its mean per unit of multiplier and its b."""
        y, m, weight = self.targets(horizon, self.series)
        base, used = base[:, self.series], weight > 0
        yearly = self.years.features(self.origins, np.array(horizon), self.series, base)
        steps = np.minimum(self.origins + horizon, len(self.y) - 1)
        scatter = self.scatter.held_out[steps][:, self.series]
        features = design(self.sample, base, yearly, np.where(used, m, 1), scatter)
        block = np.broadcast_to((self.origins // (2 * horizon + 2))[:, None], used.shape)
        rows = Rows(*(x[used] for x in (y, *features, weight * self.importance, block)))
        rounds, self.reach = _LATER_ROUNDS, _REACH * np.abs(rows.moves).max(axis=0, initial=0)
        if not self.beta.size:
            self._first_guess(rows)
            rounds = _FIRST_ROUNDS
        if used.any():
            guess = self.beta + _ONWARD * self.gain
            credit = 1 / (1 + (_TELLING_SPANS * horizon / len(self.y)) ** 2)
            beta, self.gamma = fit_rows(rows, guess, self.gamma, self.usual_gamma, rounds, credit)
            self.beta, self.gain = beta, (beta - self.beta) * (horizon > 1)
        mean, b = predict(*features, self.beta, self.gamma)
        return mean / np.where(used, m, 1), b

    def scores(self, horizon: int, rate: np.ndarray, b: np.ndarray) -> errors.Scores:
        y, m, weight = self.targets(horizon, self.series)
        found = errors.scores_of(self.rng, y, np.maximum(rate * m, 1e-30), b)
        return errors.Scores(*(x * (weight > 0) for x in found))

    def share(self, horizon: int, mean: np.ndarray, b: np.ndarray, shapes: np.ndarray) -> float:
        """That of the precedents, given the regression's forecasts [origin, series]."""
        if self.precedents.n_phases == 1:
            return 0.0
        rows = slice(None, None, -(-len(self.origins) // _SHARE_ORIGINS))
        columns = slice(None, None, -(-len(self.series) // _SHARE_SERIES))
        y, _, weight = self.targets(horizon, self.series)
        y, weight, mean, b = (x[rows, columns] for x in (y, weight, mean, b))
        origins, series, used = self.origins[rows], self.series[columns], weight > 0
        steps = np.minimum(origins + horizon, len(self.y) - 1)
        knots = self.precedents.before(self.precedents.phase[steps], origins + 1, series)
        knots *= self.given[steps[:, None], series, None]
        own = quantiles(Ahead(mean, b, size_of(mean)), score_table(shapes[None], _SHARE_CHANCES))
        weight = weight / np.sqrt(y.mean(axis=0) + 1)
        return best_share(y[used], own[used], knots[used], weight[used])


def _lasting(near: np.ndarray, far: np.ndarray, lags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A share s with persistence p, from correlations s p at lag 1 and s p^lag further on."""
    persistence = ((far + 0.01) / (near + 0.01)).clip(0.01, 1) ** (1 / np.maximum(lags - 1, 1))
    persistence = np.maximum(persistence, near)
    return near / np.maximum(persistence, 1e-9), persistence


def learn_forecaster(material: Material, longest: int, effort: float = 1.0) -> Forecaster:
    """Horizons beyond `longest` will not be asked for. Less `effort` learns from fewer rows."""
    farthest = max(_LONGEST_SHARE * len(material.y), 1)
    horizons = _HORIZONS[(farthest >= _HORIZONS) & (2 * longest > _HORIZONS)]
    pupil = _Pupil(material, round(effort * _MOST_ROWS))
    learned, scores, typical_b, shares = [], [], [], []
    for horizon in horizons.tolist():
        base = pupil.base(horizon)
        rate, b = pupil.learn(horizon, base)
        _, multiplier, weight = pupil.targets(horizon, pupil.series)
        mean, found = np.maximum(rate * multiplier, 1e-30), pupil.scores(horizon, rate, b)
        shared = errors.common_share(found, weight * np.sqrt(mean * (1 + b)))
        weight = weight * pupil.importance
        worth = np.sqrt(pupil.independence(horizon)) / (1 + shared**2 * (len(pupil.series) - 1))
        shapes = errors.shapes_of(found.drawn.ravel(), mean.ravel(), worth * weight.ravel() + 1e-12)
        next_step = errors.correlation(found, pupil.scores(horizon + 1, rate, b), weight)
        learned.append((base[-1], pupil.beta, pupil.reach, pupil.gamma, shapes, shared, next_step))
        scores.append((found, weight))
        shares.append(pupil.share(horizon, mean, b, shapes))
        typical_b.append(np.mean(np.log1p(b[-1])))
    base, beta, reach, gamma, shapes, common, near = map(np.array, zip(*learned, strict=True))
    # Each horizon is paired with a later one, or for the last ones with an earlier one.
    others = np.searchsorted(horizons, horizons + _FAR_LAG)
    others = np.where(others < len(horizons), others, np.maximum(np.arange(len(horizons)) - 1, 0))
    far = [
        errors.correlation(found, scores[i][0], weight)
        for (found, weight), i in zip(scores, others, strict=True)
    ]
    lasting = _lasting(near, np.array(far), np.abs(horizons[others] - horizons))
    last = typical_b[-3:]
    years = pupil.years.recent()
    return Forecaster(
        horizons,
        base,
        beta,
        reach,
        gamma,
        np.clip((last[-1] - last[0]) / np.log(2) / max(len(last) - 1, 1), 0, 1),
        shapes,
        np.column_stack([common, *lasting]),
        *pupil.history.at(slice(-1, None), slice(None)),
        years.levels,
        np.array(years.per_year),
        pupil.scatter.by_phase,
        pupil.precedents.latest() if any(shares) else np.empty(0, np.float32),
        np.array(shares),
        pupil.m.max(axis=0) > 0,
    )

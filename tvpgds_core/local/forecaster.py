"""The forecaster: for each of a few horizons, learned from how its own past forecasts would fare.

Each series starts from the mix of its levels that served it best. A regression over all series
then corrects that for trends, passing shocks and the time of year, and gives the spread. Horizons
in between are interpolated.
"""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from tvpgds_core.archive import Arrays
from tvpgds_core.effects.cycles import pooled_beliefs, relative_noise
from tvpgds_core.local import errors
from tvpgds_core.local.history import History, Years, read_history
from tvpgds_core.local.regression import Rows, fit_rows, predict

_HORIZONS = 2 ** np.arange(9)
_LONGEST_SHARE = 0.35  # of the table, for a horizon to be learned
_MOST_ROWS, _FEWEST_ORIGINS = 24_000, 150
_MOST_JUDGED_CELLS = 150_000
_FIRST_ROUNDS, _LATER_ROUNDS = 6, 4  # each horizon starts from the one before
_REFERENCE = 3  # the level, among AGES, against which the others' noise is measured
# Beforehand, b follows the past's scatter and is nearly in proportion to the mean.
_USUAL_SCATTER, _USUAL_POWER = 1.0, 0.8
_FAR_LAG = 3
_REACH = 1.25  # times the largest value that a coefficient was learned from
_SIZE_POWER = 0.25  # a series' rows weigh by this power of its size, since large ones matter more


class Ahead(NamedTuple):
    """The forecast of some series' cells, [step, series]."""

    mean: np.ndarray
    b: np.ndarray
    shape: np.ndarray  # which of the forecaster's shapes applies


def _design(
    history: History, base: np.ndarray, yearly: np.ndarray, multiplier: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """ln base and the two sets of features, given the series' level and the cell's multiplier."""
    log_base, one = base + np.log(np.maximum(multiplier, 1e-30)), np.ones((*base.shape, 1))
    usual, few = history.unrest[..., -1:], 1 / (1 + np.exp(history.unrest[..., -1:]))
    moves = np.concatenate([one, one * few, one * history.moves, yearly], axis=-1)
    rise = (log_base[..., None] - usual).clip(-8, 8)
    lifted = (base - history.levels[..., -3])[..., None].clip(-4, 4)
    unrest = np.concatenate([one, one * history.unrest, one * few, lifted, rise], axis=-1)
    return log_base, moves, unrest


@dataclass(frozen=True)
class Forecaster:
    """H horizons. It holds the state of every series after the table's last step."""

    horizons: np.ndarray  # [H]
    base: np.ndarray  # [H,V] each series' own mix of its levels
    beta: np.ndarray  # [H,feature] of ln mean
    reach: np.ndarray  # [H,feature] the size beyond which a feature of ln mean tells no more
    gamma: np.ndarray  # [H,feature] of ln b
    widening: np.ndarray  # [] b grows by this power of the horizon past the last one
    shapes: np.ndarray  # [H,size,score]
    together: np.ndarray  # [H,3] the common share, the lasting share, and its persistence a step
    levels: np.ndarray  # these three are the `History` of the last step
    moves: np.ndarray
    unrest: np.ndarray
    years: np.ndarray  # these two are `Years`, cut to the steps that a forecast looks up
    per_year: np.ndarray
    has_data: np.ndarray  # [V]

    def _places(self, horizon: int) -> np.ndarray:
        return np.interp(
            np.log(np.arange(1, horizon + 1)), np.log(self.horizons), range(len(self.horizons))
        )

    def _between(self, values: np.ndarray, horizon: int) -> np.ndarray:
        places = self._places(horizon)
        low, share = np.floor(places).astype(int), places[:, None] % 1
        return values[low] * (1 - share) + values[np.ceil(places).astype(int)] * share

    def ahead(self, multiplier: np.ndarray, series: np.ndarray) -> Ahead:
        """`multiplier` is [step, series], for the steps that follow the table."""
        steps = np.arange(1, len(multiplier) + 1)
        base = self._between(self.base[:, series], len(steps))
        history = History(self.levels, self.moves, self.unrest).at(slice(None), series)
        years = Years(self.years, float(self.per_year))
        yearly = years.features(np.full(len(steps), self.years.shape[1] - 1), steps, series, base)
        beta, reach, gamma = (
            self._between(x, len(steps))[:, None] for x in (self.beta, self.reach, self.gamma)
        )
        log_base, moves, unrest = _design(history, base, yearly, multiplier)
        mean, b = predict(log_base, moves.clip(-reach, reach), unrest, beta, gamma)
        b = b * np.maximum(steps / self.horizons[-1], 1)[:, None] ** self.widening
        size = np.rint(np.interp(np.log(mean), errors.SIZES, range(len(errors.SIZES))))
        shape = np.rint(self._places(len(steps)))[:, None] * len(errors.SIZES) + size
        return Ahead(mean, b, shape.astype(np.int64))

    def score_table(self, n: int) -> np.ndarray:
        """What `quantiles` needs for `n` evenly spaced chances."""
        scores = errors.reshaped(self.shapes, n).reshape(-1, n)
        return np.stack([scores, ndtr(scores)], axis=1)

    def dependence(self, horizon: int) -> np.ndarray:
        """`together` for each step."""
        return self._between(self.together, horizon)

    def to_arrays(self) -> Arrays:
        return {field.name: getattr(self, field.name) for field in fields(self)}


def quantiles(ahead: Ahead, table: np.ndarray) -> np.ndarray:
    """[step, series, chance]. The whole part of each is a count."""
    out = np.empty((ahead.mean.size, table.shape[2]))
    errors.fill_quantiles(ahead.mean.ravel(), ahead.b.ravel(), table, ahead.shape.ravel(), out)
    return out.reshape(*ahead.mean.shape, -1)


def _origins(n_steps: int, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Steps and their weights. The past counts in proportion to how much lies before it."""
    if n_steps <= most:
        return np.arange(n_steps), (np.arange(n_steps) + 1) * 2 / n_steps
    # Jittered, so that the origins keep in step with no season.
    chances = (np.arange(most) + np.random.default_rng(0).random(most)) / most
    steps = np.append(np.sqrt(chances) * (n_steps - 1), n_steps - 1).astype(int)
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

    def __init__(
        self, y: np.ndarray, m: np.ndarray, per_year: float | None, most_rows: int
    ) -> None:
        n_steps, n_series = y.shape
        self.y, self.m, self.rng = y, m, np.random.default_rng(0)
        self.origins, self.weights = _origins(n_steps, max(most_rows // n_series, _FEWEST_ORIGINS))
        self.history, self.years = read_history(y, m, self.origins), Years.of(y, m, per_year)
        # Evenly spaced by size, and so in proportion to how common each size is.
        by_size = np.argsort(-y.sum(axis=0), kind="stable")
        self.series = by_size[:: -(-n_series * len(self.origins) // (most_rows + n_series))]
        size = (y[:, self.series].mean(axis=0) + 1) ** _SIZE_POWER
        self.importance = size / size.mean()
        self.started = (np.cumsum(m > 0, axis=0) > 0)[self.origins]
        self.roots = np.exp(self.history.levels / 2)
        self.sample = self.history.at(slice(None), self.series)
        self.beta = self.reach = self.gamma = self.usual_gamma = np.empty(0)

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
        self.gamma = self.usual_gamma.copy()

    def learn(self, horizon: int, base: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Fit the regression, and give its mean per unit of multiplier and its b."""
        y, m, weight = self.targets(horizon, self.series)
        base, used = base[:, self.series], weight > 0
        yearly = self.years.features(self.origins, np.array(horizon), self.series, base)
        design = _design(self.sample, base, yearly, np.where(used, m, 1))
        block = np.broadcast_to((self.origins // (2 * horizon + 2))[:, None], used.shape)
        rows = Rows(*(x[used] for x in (y, *design, weight * self.importance, block)))
        rounds, self.reach = _LATER_ROUNDS, _REACH * np.abs(rows.moves).max(axis=0, initial=0)
        if not self.beta.size:
            self._first_guess(rows)
            rounds = _FIRST_ROUNDS
        if used.any():
            self.beta, self.gamma = fit_rows(rows, self.beta, self.gamma, self.usual_gamma, rounds)
        mean, b = predict(*design, self.beta, self.gamma)
        return mean / np.where(used, m, 1), b

    def scores(self, horizon: int, rate: np.ndarray, b: np.ndarray) -> errors.Scores:
        y, m, weight = self.targets(horizon, self.series)
        found = errors.scores_of(self.rng, y, np.maximum(rate * m, 1e-30), b)
        return errors.Scores(*(x * (weight > 0) for x in found))


def _lasting(near: np.ndarray, far: np.ndarray, lags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A share s with persistence p, from correlations s p at lag 1 and s p^lag further on."""
    persistence = ((far + 0.01) / (near + 0.01)).clip(0.01, 1) ** (1 / np.maximum(lags - 1, 1))
    persistence = np.maximum(persistence, near)
    return near / np.maximum(persistence, 1e-9), persistence


def learn_forecaster(
    y: np.ndarray, m: np.ndarray, per_year: float | None, longest: int, effort: float = 1.0
) -> Forecaster:
    """`y` are the counts and `m` their multipliers, both 0 in a missing cell.

    Horizons beyond `longest` will not be asked for. Less `effort` learns from fewer rows.
    """
    horizons = _HORIZONS[(max(_LONGEST_SHARE * len(y), 1) >= _HORIZONS) & (2 * longest > _HORIZONS)]
    pupil = _Pupil(y, m, per_year, round(effort * _MOST_ROWS))
    learned, scores, typical_b = [], [], []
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
        m.max(axis=0) > 0,
    )

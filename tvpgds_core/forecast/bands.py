"""From the intervals and quantiles that a caller asks for to the fields of an answer."""

from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any, Literal

import numpy as np

from tvpgds_core import views
from tvpgds_core.errors import InputError
from tvpgds_core.views.hubverse import HUB_QUANTILES

Levels = float | Sequence[float]
Quantiles = float | Sequence[float] | Literal["hubverse"]

_LEAST_TAIL = 1e-12  # a count distribution has no last quantile, so stay this far inside 0 and 1


def _between(given: Any, most: float, refusal: str) -> list[float]:
    values: list[Any] = (
        list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    )
    if not all(isinstance(v, Real) for v in values) or not all(0 < v < most for v in values):
        raise InputError(refusal)
    return sorted(set(map(float, values)))


def _key(value: float) -> str:
    return f"{value:.12g}"


class Bands:
    """The median, central intervals by level in percent, and further quantiles."""

    def __init__(self, level: Levels, quantile: Quantiles = ()) -> None:
        self._levels = _between(
            level, 100, "level: give percentages between 0 and 100, such as 80 and 95."
        )
        self._quantiles = _between(
            HUB_QUANTILES if isinstance(quantile, str) and quantile == "hubverse" else quantile,
            1,
            "quantile: give probabilities between 0 and 1, such as 0.1 and 0.9.",
        )
        half_widths = np.array(self._levels) / 200
        wanted = np.concatenate([[0.5], 0.5 - half_widths, 0.5 + half_widths, self._quantiles])
        # `chances` are the probabilities whose quantiles are needed, in ascending order.
        self.chances, self._places = np.unique(
            wanted.clip(_LEAST_TAIL, 1 - _LEAST_TAIL), return_inverse=True
        )

    def of_paths(self, paths: np.ndarray) -> np.ndarray:
        """The quantiles at `chances`, as [chance, step], of values [step, path]."""
        # The small amount keeps a product such as 0.1 * 4000 from being rounded up a rank.
        ranks = np.ceil(self.chances * paths.shape[-1] - 1e-9).astype(int).clip(1) - 1
        return np.sort(paths)[:, ranks].T

    def fields(self, quantiles: np.ndarray) -> dict[str, Any]:
        """The fields of a forecast, from the quantiles at `chances` along a first axis."""
        median, *others = (quantiles[place] for place in self._places)
        n = len(self._levels)
        ends = zip(self._levels, others[:n], others[n : 2 * n], strict=True)
        return {
            "median": median,
            "intervals": {
                _key(level): views.Interval(lower=lower, upper=upper)
                for level, lower, upper in ends
            },
            "quantiles": dict(zip(map(_key, self._quantiles), others[2 * n :], strict=True)),
        }

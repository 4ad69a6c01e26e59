"""The Markov priors on factor strengths that Filstroff et al. (2021) compare.

`strength` is step by factor, and each factor is a chain of its own. Densities are those of the
log of each gamma variate and the logit of each beta variate. On the natural scale the mode costs
every factor about one count a step, and is at 0 for a factor that has fewer.

`improve` lowers `sum(exposure * strength - counts * log(strength)) + penalty(strength)`. Steps of
the same parity do not touch each other, so half of them move at once.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

FLOOR = 1e-12  # keeps an unused factor's logarithm finite


class Chain(Protocol):
    def penalty(self, strength: np.ndarray) -> float:
        """The negative log prior, less constants."""

    def improve(self, strength: np.ndarray, counts: np.ndarray, exposure: np.ndarray) -> None:
        """One round of coordinate descent, in place."""

    def advance(self, strength: np.ndarray) -> np.ndarray:
        """The strengths predicted one step later."""


def _from_previous(values: np.ndarray) -> np.ndarray:
    """Values of the links between steps, at each link's later step; 0 at the first."""
    return np.concatenate([np.zeros_like(values[:1]), values])


def _from_next(values: np.ndarray) -> np.ndarray:
    """Values of the links between steps, at each link's earlier step; 0 at the last."""
    return np.concatenate([values, np.zeros_like(values[:1])])


_HALVES = (slice(0, None, 2), slice(1, None, 2))


@dataclass
class RateChain:
    """GMC-RATE: h[t] ~ Gam(shape, shape / h[t-1])."""

    shape: float

    def penalty(self, strength: np.ndarray) -> float:
        growth = strength[1:] / strength[:-1]
        return self.shape * float(np.sum(growth - 1 - np.log(growth)))

    def improve(self, strength: np.ndarray, counts: np.ndarray, exposure: np.ndarray) -> None:
        # Each h minimises a*h - b*log(h) + c/h: the positive root of a*h^2 - b*h - c.
        links = np.full((len(strength) - 1, 1), self.shape)
        weights = counts + _from_previous(links) - _from_next(links)
        for half in _HALVES:
            a = (exposure + _from_previous(self.shape / strength[:-1]))[half]
            b = weights[half]
            c = _from_next(self.shape * strength[1:])[half]
            # Two forms of one root, each free of cancellation on its side of b = 0.
            total = np.abs(b) + np.sqrt(b * b + 4 * a * c)
            root = np.where(b > 0, total, 4 * c) / np.where(b > 0, 2 * a, 2 * total)
            strength[half] = np.maximum(root, FLOOR)

    def advance(self, strength: np.ndarray) -> np.ndarray:
        return strength


@dataclass
class HierarchicalChain:
    """GMC-HIER: z[t] ~ Gam(shape, shape * h[t-1]) and h[t] ~ Gam(shape, shape * z[t]).

    The best z[t] is 2 / (h[t-1] + h[t]), so it is not stored.
    """

    shape: float

    def penalty(self, strength: np.ndarray) -> float:
        growth = strength[1:] / strength[:-1]
        return self.shape * float(np.sum(2 * np.log((1 + growth) / 2) - np.log(growth)))

    def improve(self, strength: np.ndarray, counts: np.ndarray, exposure: np.ndarray) -> None:
        links = np.full((len(strength) - 1, 1), self.shape)
        pull = 2 * self.shape / (strength[:-1] + strength[1:])
        shape = counts + _from_previous(links) + _from_next(links)
        rate = exposure + _from_previous(pull) + _from_next(pull)
        np.maximum(shape / rate, FLOOR, out=strength)

    def advance(self, strength: np.ndarray) -> np.ndarray:
        return strength


class BetaGammaChain:
    """BGAR: h[t] = b[t] * h[t-1] + e[t], stationary with law Gam(shape, shape / mean).

    b[t] ~ Beta(shape * rho, shape * (1 - rho)) and e[t] ~ Gam(shape * (1 - rho), shape / mean).
    """

    def __init__(self, shape: float, rho: float, mean: float, start: np.ndarray) -> None:
        self.shape, self.rho, self.mean = shape, rho, mean
        self._kept, self._fresh, self._rate = shape * rho, shape * (1 - rho), shape / mean
        self.carried = rho * np.minimum(1, start[1:] / start[:-1])  # b, such that every e > 0

    def penalty(self, strength: np.ndarray) -> float:
        first, fresh = strength[0], strength[1:] - self.carried * strength[:-1]
        return float(
            np.sum(self._rate * first - self.shape * np.log(first))
            + np.sum(self._rate * fresh - self._fresh * np.log(fresh))
            - np.sum(self._kept * np.log(self.carried) + self._fresh * np.log1p(-self.carried))
        )

    def improve(self, strength: np.ndarray, counts: np.ndarray, exposure: np.ndarray) -> None:
        own = counts.copy()
        own[0] += self.shape
        slope = exposure + self._rate * (1 - _from_next(self.carried))
        for half in _HALVES:
            per_fresh = 1 / (strength[1:] - self.carried * strength[:-1])
            strength[half] += _damped_newton(
                slope[half],
                (own[half], 1 / strength[half]),
                (self._fresh, _from_previous(per_fresh)[half]),
                (self._fresh, _from_next(-self.carried * per_fresh)[half]),
            )
        previous = strength[:-1]
        self.carried += _damped_newton(
            -self._rate * previous,
            (self._kept, 1 / self.carried),
            (self._fresh, -1 / (1 - self.carried)),
            (self._fresh, -previous / (strength[1:] - self.carried * previous)),
        )

    def advance(self, strength: np.ndarray) -> np.ndarray:
        return self.rho * strength + (1 - self.rho) * self.mean


def _damped_newton(slope: np.ndarray, *logs: tuple[np.ndarray | float, np.ndarray]) -> np.ndarray:
    """A step x that lowers `slope * x - sum(weight * log(1 + scale * x))`, elementwise.

    Along a step that changes no logarithm's argument by more than the share m, the curvature grows
    by at most 1 / (1 - m)^2. Newton's step over 1 + m minimises the bound that follows, so it
    needs no line search and stays where the logarithms exist.
    """
    gradient = slope - sum(weight * scale for weight, scale in logs)
    step = -gradient / sum(weight * scale**2 for weight, scale in logs)
    return step / (1 + np.abs(step) * np.maximum.reduce([np.abs(scale) for _, scale in logs]))

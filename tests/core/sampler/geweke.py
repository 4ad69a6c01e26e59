"""Geweke's joint-distribution test, through the production sweep.

A chain starts at an exact draw of the prior, then alternates a sweep with a fresh draw of the
data. If the sweep is right, every state has the prior's distribution. The chains are independent,
so the error bars need no estimate of autocorrelation.
"""

from dataclasses import dataclass, field

import numpy as np

from tests.core.sampler.prior import clump_rates, draw_counts, draw_prior
from tvpgds_core.effects.model import Backdrop
from tvpgds_core.sampler.assembly import index_cells, new_state
from tvpgds_core.sampler.draw import Draw
from tvpgds_core.sampler.sweep import N_STEPS, sweep
from tvpgds_core.settings import ModelSettings
from tvpgds_core.variates.gamma import FLOOR

N_SERIES = 3
# An event that fewer chains are expected to start in may show in none of them. Their spread is
# then no error bar.
FEWEST_CHAINS = 5
LIGHT_TAILS = {"epsilon0": 3.0, "gamma0": 6.0, "tau0": 1.5, "e0": 4.0, "f0": 3.0}
INNER_PRIORS = {
    "first_shape": 2.0,
    "first_rate": 0.8,
    "log_calm_mean": 1.5,
    "log_calm_sd": 0.6,
    "season_shape": 4.0,
    "log_kappa_mean": 1.0,
    "log_kappa_sd": 0.5,
    "log_b_mean_sd": 0.7,
    "log_b_precision_shape": 5.0,
    "change_weight": 0.4,
}


@dataclass(frozen=True)
class Case:
    model: dict = field(default_factory=dict)
    missing: bool = False
    interval: tuple = (0, 0, 1, 1, 2, 2)
    free_start: bool = False
    offsets: bool = False  # also a repeated hour of the clock


CHAINS = {
    "static": {"chain": "static"},
    "dir_dir": {"chain": "dir_dir"},
    "dir_gam_dir": {"chain": "dir_gam_dir"},
    "pr_gam_dir": {"chain": "pr_gam_dir", "epsilon_alpha": 0.7},
    "pr_gam_dir_sparse": {"chain": "pr_gam_dir", "epsilon_alpha": 0.0},
}
EXTENDED = {"likelihood": "negative_binomial", "season_length": 2}
LOOSE = {"tau0": 0.1, "gamma0": 300.0}
CASES = {
    **{
        f"{name}-{scaling}": Case(chain | {"scaling": scaling}, missing=True)
        for name, chain in CHAINS.items()
        for scaling in ("shared", "per_step")
    },
    **{
        f"{name}-learned": Case(CHAINS[name] | {"breakpoints": "auto"})
        for name in ("dir_dir", "dir_gam_dir", "pr_gam_dir")
    },
    "negative_binomial": Case({"likelihood": "negative_binomial"}),
    "season": Case({"season_length": 3}),
    "everything": Case(EXTENDED | {"breakpoints": "auto"}, missing=True),
    "everything-per_step": Case(EXTENDED | {"scaling": "per_step"}, missing=True),
    "free_start": Case(free_start=True),
    "shocks": Case({"drift": True}, free_start=True),
    "offsets": Case({"season_length": 2}, offsets=True),
    "the_default": Case(EXTENDED | {"drift": True}, missing=True, free_start=True, offsets=True),
    "underflow": Case({"gamma0": 0.6, "tau0": 0.5}),
    # Counts outweigh theta in these, so each step has its trade, and theta does not follow eta.
    "loose-per_step": Case(LOOSE | {"scaling": "per_step"}),
    "loose-shocks": Case(LOOSE | {"drift": True}, free_start=True),
    "large_counts": Case({"gamma0": 900.0, "likelihood": "negative_binomial"}),
    "large_flows": Case({"gamma0": 900.0, "tau0": 100.0}),
    "two_lane_blocks": Case(EXTENDED | {"chain": "dir_gam_dir", "n_factors": 18, "gamma0": 20.0}),
    "two_lane_blocks-plain": Case(LOOSE | {"scaling": "per_step", "n_factors": 18}),
}


class Rig:
    """One sampler state, with views of its variables under the names that `draw_prior` uses."""

    def __init__(self, case, seed):
        plain = {"n_factors": 3, "likelihood": "poisson", "season_length": 1}
        self.model = ModelSettings(**LIGHT_TAILS | plain | case.model)
        self.rng = np.random.default_rng(seed)
        self.interval = np.array(case.interval) * (self.model.chain != "static")
        n_steps, k, n_phases = len(self.interval), self.model.n_factors, self.model.season_length
        self.hidden = np.zeros((n_steps, N_SERIES))
        if case.missing:
            self.hidden[2] = self.hidden[0, 1] = self.hidden[3, :2] = self.hidden[-1, 0] = np.nan
        self.backdrop = Backdrop(np.arange(n_steps) % n_phases, np.ones((n_steps, 1)))
        if case.offsets:
            offset = np.random.default_rng(0).choice([0, 0.4, 1, 1, 2.5], (n_steps, N_SERIES))
            self.backdrop = Backdrop(np.array([0, 1, 2, 2, 3, 4]) % n_phases, offset)
        start = Draw(
            phi=np.ones((N_SERIES, k)),
            theta=np.ones((n_steps, k)),
            delta=np.ones(n_steps),
            scale=1.0,
            shock=0.1,
            season=np.ones(n_phases),
            pattern=np.ones((n_phases, N_SERIES)),
            dispersion=np.zeros(N_SERIES),
            interval=self.interval,
            pi=np.ones((self.interval.max() + 1, k, k)),
            nu=np.ones(k),
            xi=1.0,
            concentration=1.0,
        )
        data = index_cells(self.hidden + 1, self.backdrop)
        self.state = new_state(data, self.model, start, np.random.SeedSequence(seed))
        self.prior = self.state.prior[0]
        for name, value in INNER_PRIORS.items():
            self.prior[name] = value
        self.prior["free_start"] = case.free_start
        links = self.state.links[self.prior["chain"]]
        arrays = self.state.factors._asdict() | self.state.transitions._asdict()
        arrays |= {name: self.state.hyper[name] for name in self.state.hyper.dtype.names}
        arrays |= links._asdict() if links else {}
        self.views = {
            name: arrays[name][..., : value.shape[-1]]
            if value.ndim > 1
            else arrays[name].reshape(())
            for name, value in self.draw_prior(1).items()
        }

    def draw_prior(self, n):
        sizes = (N_SERIES, self.model.season_length, self.interval, self.interval.max() + 1)
        return draw_prior(self.rng, self.prior, self.model.chain, n, *sizes)

    def draw_counts(self, x):
        return draw_counts(self.rng, x, self.backdrop)

    def place(self, draws, index):
        for name, view in self.views.items():
            view[...] = draws[name][index]

    def observe(self):
        """Draw new data given the state, and hand it to the sampler."""
        counts = self.draw_counts(self.views)
        data = index_cells(counts + self.hidden, self.backdrop)
        self.state = self.state._replace(data=data)
        return counts

    def sweep(self, first=1, last=N_STEPS, n=1):
        sweep(self.state, n, first, last)


def statistics(x, backdrop):
    """Functions of the variables, by name, with one value for each draw."""
    x = dict(x, rate=clump_rates(x, backdrop))
    n, k = x["nu"].shape
    # Relations between variables, which a wrong conditional can break and leave the margins be.
    pi = x["pi"][np.arange(n)[:, None], x["interval"][:, :-1]]
    expected = np.einsum("ntk,ntkj->ntj", x["theta"][:, :-1], pi)
    x["innovation"] = (x["theta"][:, 1:] - expected) ** 2 / (expected + 0.1)
    x["residual"] = (x["counts"] - x["rate"]) ** 2 / (x["rate"] + 0.1)
    x["pi_residual"] = 10 * (x["pi"] - x["alpha"] / x["alpha"].sum(-1, keepdims=True)) ** 2
    x["pi_diagonal"] = np.einsum("nikk->nik", x["pi"])
    x["floored"] = (x["theta"] <= FLOOR).mean(axis=(1, 2))
    x["changes"] = np.diff(x["interval"]) > 0
    if "calm" in x:
        x["shock"] = x["calm"][:, None] * (x["delta"] / x["scale"][:, None] - 1) ** 2
    if "gamma" in x:
        x["alpha_scale"] = x["alpha"][:, 1:].sum(-1) * x["c"] / x["gamma"]
        x["alpha_mix"] = k * x["mix"] * x["pi"][:, 1:]
    columns = {}
    for name, values in x.items():
        values = np.asarray(values, float).reshape(n, values.shape[1] if values.ndim > 1 else 1, -1)
        for i, column in enumerate((values / (1 + np.abs(values))).mean(axis=2).T):
            columns[f"{name}[{i}]"] = column.round(6)  # so that ties are ties in float32 too
    return columns


def rank_scores(values, reference):
    """Place and distance from the middle among the reference values: no tail can skew these."""
    ordered = np.sort(reference)
    place = sum(np.searchsorted(ordered, values, side) for side in ("left", "right")) / len(ordered)
    return {"place": place, "spread": np.abs(place - 1)}


def z_scores(case, n_chains=150, length=40, seed=0, step=Rig.sweep):
    """How far each statistic's mean under the sampler is from its mean under the prior."""
    rig = Rig(case, seed)
    exact = rig.draw_prior(min(2 * n_chains * length, 3_000_000 // rig.model.n_factors**2))
    reference = statistics(exact | {"counts": rig.draw_counts(exact)}, rig.backdrop)
    starts, paths = rig.draw_prior(n_chains), []
    for chain in range(n_chains):
        rig.place(starts, chain)
        path = {
            name: np.empty((length, *view.shape), view.dtype) for name, view in rig.views.items()
        }
        path["counts"] = np.empty((length, *rig.hidden.shape))
        for i in range(length):
            counts = rig.observe()
            step(rig)
            path["counts"][i] = counts
            for name, view in rig.views.items():
                path[name][i] = view
        # A hidden cell was drawn before the sweep moved its rate, so it is drawn again.
        path["counts"] = np.where(rig.hidden == 0, path["counts"], rig.draw_counts(path))
        paths.append(statistics(path, rig.backdrop))
    scores = {}
    for name, exact in reference.items():
        # One half sets the ranks, and the other shows what they should be.
        scale, exact = np.array_split(exact, 2)
        expected = rank_scores(exact, scale)
        is_rare = 0 < n_chains * np.mean(exact != np.median(exact)) < FEWEST_CHAINS
        for kind, values in rank_scores(np.stack([p[name] for p in paths]), scale).items():
            between = values.mean(axis=1).var(ddof=1)
            if is_rare:  # a chain's mean varies at most as much as one exact draw
                between = max(between, expected[kind].var())
            variance = between / n_chains + expected[kind].var() / len(exact)
            scores[f"{name} {kind}"] = (values.mean() - expected[kind].mean()) / np.sqrt(
                variance + 1e-8
            )
    return scores

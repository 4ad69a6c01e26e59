"""The generative model in plain NumPy, written apart from the kernels, for many draws at once."""

import itertools

import numpy as np

from tvpgds_core.variates.gamma import FLOOR


def log_gamma(rng, shape):
    shape = np.maximum(shape, 1e-200)
    return np.log(rng.gamma(shape + 1)) - rng.exponential(size=shape.shape) / shape


def gamma(rng, shape, rate, size=None):
    shape = np.broadcast_to(shape, size or np.shape(shape))
    return np.maximum(np.exp(log_gamma(rng, shape)) / rate, FLOOR)


def dirichlet(rng, alpha, axis=-1):
    logs = log_gamma(rng, alpha)
    weights = np.exp(logs - logs.max(axis, keepdims=True))
    return np.maximum(weights / weights.sum(axis, keepdims=True), FLOOR)


def interval_paths(p, n_steps, n_intervals):
    """Every path of intervals with its prior probability, by enumeration."""
    paths = np.array(list(itertools.combinations_with_replacement(range(n_intervals), n_steps - 1)))
    changes = (np.diff(paths) > 0).sum(axis=1)
    weights = p["change_weight"] ** changes * p["skip_weight"] ** (paths[:, -1] - changes)
    return np.column_stack([paths, paths[:, -1]]), weights / weights.sum()


def _next_alpha(rng, p, chain, x, previous):
    n, k, _ = previous.shape
    if chain == "dir_dir":
        return x["eta"][:, None, None] * k * previous
    eps = p["epsilon0"]
    psi = dirichlet(rng, np.full((n, k, k, k), eps), axis=2)
    weight, c = gamma(rng, eps, eps, (n, k)), gamma(rng, eps, eps, (n, k))
    mix = np.einsum("nkab,nkb->nka", psi, previous)
    for name, value in {"psi": psi, "gamma": weight, "c": c, "mix": mix}.items():
        x.setdefault(name, []).append(value)
    shape = weight[..., None] * mix
    if chain == "pr_gam_dir":
        g = rng.poisson(shape)
        while p["epsilon_alpha"] == 0 and (empty := g.sum(axis=2) == 0).any():
            g[empty] = rng.poisson(shape[empty])
        shape = g + p["epsilon_alpha"]
    return gamma(rng, shape, c[..., None])


def _transitions(rng, p, chain, n, n_intervals):
    k, eps = p["n_factors"], p["epsilon0"]
    x = {"xi": gamma(rng, eps, eps, (n,)), "beta": gamma(rng, eps, eps, (n,))}
    nu = x["nu"] = gamma(rng, p["gamma0"] / k, x["beta"][:, None], (n, k))
    if chain == "dir_dir":
        x["eta"] = gamma(rng, p["e0"], p["f0"], (n,))
    x["alpha"] = [nu[:, :, None] * np.where(np.eye(k), x["xi"][:, None, None], nu[:, None, :])]
    x["pi"] = [dirichlet(rng, x["alpha"][0])]
    for _ in range(1, n_intervals):
        x["alpha"].append(_next_alpha(rng, p, chain, x, x["pi"][-1]))
        x["pi"].append(dirichlet(rng, x["alpha"][-1]))
    return {name: np.stack(v, axis=1) if isinstance(v, list) else v for name, v in x.items()}


def draw_prior(rng, p, chain, n, n_series, n_phases, interval, n_intervals):
    """`n` draws of every variable, named as in the sampler's state. `pi` is [from, to]."""
    k, eps, tau, n_steps = p["n_factors"], p["epsilon0"], p["tau0"], len(interval)
    x = _transitions(rng, p, chain, n, n_intervals)
    x["interval"] = np.tile(interval, (n, 1))
    if p["learn_intervals"]:
        paths, chances = interval_paths(p, n_steps, n_intervals)
        x["interval"] = rng.choice(paths, n, p=chances)
    theta = [gamma(rng, tau * x["nu"], tau)]
    if p["free_start"]:
        theta = [gamma(rng, p["first_shape"], p["first_rate"], (n, k))]
    for t in range(n_steps - 1):
        pi = x["pi"][np.arange(n), x["interval"][:, t]]
        theta.append(gamma(rng, tau * np.einsum("nk,nkj->nj", theta[-1], pi), tau))
    x["theta"] = np.stack(theta, axis=1)
    x["phi"] = dirichlet(rng, np.full((n, n_series, k), eps), axis=1)
    x["delta"] = gamma(rng, eps, eps, (n, n_steps if p["per_step"] else 1)) * np.ones(n_steps)
    if not p["per_step"]:
        x["scale"] = x["delta"][:, 0]
    if p["shocks"]:
        x["calm"] = rng.lognormal(p["log_calm_mean"], p["log_calm_sd"], n)
        calm = x["calm"][:, None]
        x["delta"] = x["delta"] * gamma(rng, calm, calm, (n, n_steps))
    if n_phases > 1:
        x["season"] = gamma(rng, p["season_shape"], p["season_shape"], (n, n_phases))
        x["kappa"] = rng.lognormal(p["log_kappa_mean"], p["log_kappa_sd"], n)
        kappa = x["kappa"][:, None, None]
        x["pattern"] = gamma(rng, kappa, kappa, (n, n_phases, n_series))
    if p["clumped"]:
        shape = p["log_b_precision_shape"]
        x["log_b_mean"] = rng.normal(0, p["log_b_mean_sd"], n)
        x["log_b_precision"] = gamma(rng, shape, shape, (n,))
        spread = x["log_b_precision"][:, None] ** -0.5
        x["dispersion"] = rng.lognormal(x["log_b_mean"][:, None], spread, (n, n_series))
    return x


def clump_rates(x, backdrop):
    """[..., step, series], for one draw or many."""
    rates = backdrop.offset * x["delta"][..., None] * (x["theta"] @ np.swapaxes(x["phi"], -1, -2))
    if "season" in x:
        rates = rates * (x["season"][..., None] * x["pattern"])[..., backdrop.phase, :]
    return rates


def draw_counts(rng, x, backdrop):
    rates = clump_rates(x, backdrop)
    if "dispersion" in x:
        b = x["dispersion"][..., None, :]
        rates = rng.gamma(rates / np.log1p(b), b)
    return rng.poisson(rates).astype(float)

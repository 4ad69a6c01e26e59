"""Laying out data, settings and a starting point as the kernels want them."""

from typing import Any

import numpy as np

from tvpgds_core.sampler import chains
from tvpgds_core.sampler.draw import Draw
from tvpgds_core.sampler.state import HYPER, PRIOR, Data, Factors, State, Transitions, Work
from tvpgds_core.settings import ModelSettings
from tvpgds_core.variates.gamma import FLOOR
from tvpgds_core.variates.lanes import LANES, aligned, padded
from tvpgds_core.variates.stream import new_stream


def index_cells(counts: np.ndarray, n_phases: int) -> Data:
    """The non-zero and the missing cells of a step-by-series matrix."""
    missing = np.isnan(counts)
    has_data = ~missing.all(axis=1)
    series, steps = np.nonzero(counts.T > 0)
    values = counts[steps, series]
    # In order of count within a series, the loops over a cell's units are easier to predict.
    order = np.lexsort((values, series))
    gap_series, gap_steps = np.nonzero(missing.T & has_data)
    edges = np.arange(counts.shape[1] + 1)
    return Data(
        cell_start=np.searchsorted(series, edges),
        cell_step=steps[order].astype(np.uint32),
        cell_count=np.concatenate([values[order], np.zeros(LANES)]),
        gap_start=np.searchsorted(gap_series, edges),
        gap_step=gap_steps.astype(np.uint32),
        has_data=has_data.astype(float),
        phase=(np.arange(len(counts)) % n_phases).astype(np.uint32),
    )


def _record(dtype: np.dtype, **fields: Any) -> np.ndarray:
    return np.array([tuple(fields[name] for name in dtype.names or ())], dtype)


def _prior(model: ModelSettings, n_steps: int) -> np.ndarray:
    return _record(
        PRIOR,
        **model.model_dump(exclude={"chain"}),
        chain=list(chains.CHAINS).index(model.chain),
        per_step=model.scaling == "per_step",
        clumped=model.likelihood == "negative_binomial",
        learn_intervals=model.breakpoints == "auto",
        season_shape=2.0,
        log_kappa_mean=3.0,
        log_kappa_sd=2.0,
        log_b_mean_sd=2.0,
        log_b_precision_shape=2.0,
        change_weight=0.1 / n_steps,
        skip_weight=0.5,
    )


def _pad(values: np.ndarray, dtype: type = np.float64) -> np.ndarray:
    """Raised to the floor, with the last axis padded to whole lanes."""
    out: np.ndarray = np.zeros((*values.shape[:-1], padded(values.shape[-1])), dtype)
    out[..., : values.shape[-1]] = np.maximum(values.astype(float), FLOOR)
    return out


def _transitions(start: Draw) -> Transitions:
    pi = _pad(start.pi.transpose(0, 2, 1))
    pi /= pi.sum(axis=2, keepdims=True)
    first = np.outer(start.nu, start.nu).astype(float)
    np.fill_diagonal(first, start.xi * start.nu)
    return Transitions(
        interval=start.interval.astype(np.int64),
        pi=pi,
        alpha=np.concatenate([_pad(first)[None], start.concentration * pi[:-1]]),
        nu=_pad(start.nu),
        flows=np.zeros_like(pi),
        passed=np.zeros_like(pi),
        tables=np.zeros_like(pi),
        exposure=np.zeros(pi.shape[:2]),
        first_tables=np.zeros(pi.shape[2]),
    )


def _work(data: Data, f: Factors, tr: Transitions) -> Work:
    n_steps, width = f.theta.shape
    return Work(
        by_series=np.zeros(f.phi.shape),
        by_step=np.zeros_like(f.theta),
        by_phase=np.zeros_like(f.pattern),
        mass=np.zeros_like(f.pattern),
        phase_rows=np.zeros((len(f.season), width)),
        exposure=np.zeros_like(f.theta),
        theta_rate=np.zeros_like(f.theta),
        theta32=np.zeros(f.theta.shape, np.float32),
        pi32=np.zeros(tr.pi.shape, np.float32),
        spare_theta=np.zeros_like(f.theta),
        step_prior=np.zeros((2, n_steps)),
        cell_rate=np.zeros_like(data.cell_count),
        proposal=np.zeros((2, len(f.phi))),
        evidence=np.zeros((n_steps, len(tr.pi))),
        rows=np.zeros((2, width)),
        row32=np.zeros(width, np.float32),
    )


def _aligned(group: Any) -> Any:
    return group._make(map(aligned, group)) if group else group


def new_state(data: Data, model: ModelSettings, start: Draw, seed: np.random.SeedSequence) -> State:
    """A chain that stands at `start`."""
    factors = Factors(
        phi=_pad(start.phi, np.float32),
        theta=_pad(start.theta),
        delta=np.array(start.delta, float),
        season=np.array(start.season, float),
        pattern=_pad(start.pattern),
        dispersion=np.array(start.dispersion, float),
    )
    transitions = _transitions(start)
    log_b = np.log(np.maximum(factors.dispersion, FLOOR))
    hyper = _record(
        HYPER,
        sweeps=0,
        xi=start.xi,
        beta=model.gamma0 / start.nu.sum(),
        kappa=1 / (start.pattern.var() + 1e-3),
        log_b_mean=log_b.mean(),
        log_b_precision=1 / (log_b.var() + 0.5),
    )
    return State(
        rng=new_stream(seed),
        prior=_prior(model, len(factors.delta)),
        hyper=hyper,
        data=data,
        factors=_aligned(factors),
        transitions=_aligned(transitions),
        links=tuple(map(_aligned, chains.new_links(model.chain, transitions.alpha))),
        work=_aligned(_work(data, factors, transitions)),
    )


def current_draw(state: State) -> Draw:
    """A copy of where the chain stands."""
    f, tr, n_factors = state.factors, state.transitions, state.transitions.pi.shape[1]
    return Draw(
        phi=f.phi[:, :n_factors].copy(),
        theta=f.theta[:, :n_factors].copy(),
        delta=f.delta.copy(),
        season=f.season.copy(),
        pattern=f.pattern[:, : len(f.phi)].copy(),
        dispersion=f.dispersion.copy(),
        interval=tr.interval.copy(),
        pi=tr.pi[:, :, :n_factors].transpose(0, 2, 1).copy(),
        nu=tr.nu[:n_factors].copy(),
        xi=state.hyper["xi"][0],
        concentration=tr.alpha[-1].sum() / n_factors,
    )


def variables(state: State) -> dict[str, np.ndarray]:
    """The arrays that carry a chain from one sweep to the next, by name."""
    arrays = {"rng": state.rng, "hyper": state.hyper, **state.factors._asdict()}
    arrays |= {name: getattr(state.transitions, name) for name in ("interval", "pi", "alpha", "nu")}
    links = state.links[state.prior["chain"][0]]
    return arrays | {f"link{i}": array for i, array in enumerate(links)}

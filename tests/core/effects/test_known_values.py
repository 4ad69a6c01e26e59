"""Planted effects are found, noise is ignored, and partly reported steps mislead no answer."""

import numpy as np
import pytest

import tvpgds_core
from tests.support.planted import N_AHEAD, REPORTED, noise_columns, partly_reported, planted
from tvpgds_core.result import FitResult

QUICK = {"n_factors": 2, "n_iterations": 200, "n_chains": 1, "backtest": False, "seed": 1}
# Effects are learned before the chains start.
NO_RUN = QUICK | {"n_iterations": 4, "drift": False, "likelihood": "negative_binomial"}
LEVEL, N_PARTIAL = 200, len(REPORTED)


def test_intervals_cover_planted_covariates_and_holidays():
    shares = []
    for seed in range(6):
        truth = planted(seed, n_steps=400, holidays="US")
        fit = tvpgds_core.fit(truth.counts, covariates=truth.covariates, holidays="US", **NO_RUN)
        covered = truth.covered(fit)
        assert list(covered) == ["promotion", "temperature", "sky", "holidays"]
        shares += [inside.mean() for inside in covered.values()]
    assert 0.85 <= np.mean(shares) <= 0.97


@pytest.fixture(scope="module")
def shops():
    truth = planted(0)
    return truth, tvpgds_core.fit(truth.counts, covariates=truth.covariates, **QUICK)


def test_a_what_if_scales_the_forecast_by_the_planted_effect(shops):
    truth, fit = shops
    off, on = (fit.forecast(7, covariates={"promotion": x}).mean.sum(axis=0) for x in (0, 1))
    np.testing.assert_allclose(on / off, np.exp(truth.slopes["promotion"]), rtol=0.15)
    half, shut = fit.forecast(2, exposure=[0.5, 0]).mean
    np.testing.assert_allclose(half, fit.forecast(2).mean[0] / 2, rtol=0.1)
    assert not shut.any()


def test_ten_columns_of_noise_hardly_move_the_forecast(shops):
    truth, fit = shops
    covariates = truth.covariates | noise_columns(0, len(truth.counts) + N_AHEAD, 10)
    noisy = tvpgds_core.fit(truth.counts, covariates=covariates, **QUICK)
    ratios = noisy.forecast(N_AHEAD).mean / fit.forecast(N_AHEAD).mean
    assert np.abs(np.log(ratios)).mean() < 0.05


def test_an_evaluation_gains_from_covariates(shops):
    truth, options = shops[0], QUICK | {"n_windows": 2, "horizon": 28, "candidates": ["dir_dir"]}
    without, given = (
        tvpgds_core.evaluate(truth.counts, covariates=covariates, **options).candidates[0].crps.mean
        for covariates in (None, truth.covariates)
    )
    assert given < 0.85 * without


@pytest.fixture(scope="module", params=[1, 50_000], ids=["shares", "shares of a population"])
def reported(request):
    counts, shares, full = partly_reported(0, LEVEL, 5)
    counts = counts.astype(float)
    counts[10, 0] = np.nan
    return tvpgds_core.fit(counts, exposure=shares * request.param, **QUICK), full


def test_a_partly_reported_series_is_forecast_at_its_level_and_is_not_rising(reported):
    fit, _ = reported
    np.testing.assert_allclose(fit.forecast(7).mean, LEVEL, rtol=0.1)
    assert max(abs(trend.growth) for trend in fit.trends(N_PARTIAL).trends) < 0.1


def test_full_counts_complete_what_was_reported(reported):
    fit, full = reported
    answer, counts = fit.fitted(90, full=True), fit.table.counts
    band, late, whole = answer.intervals["90"], slice(-N_PARTIAL, None), slice(11, -N_PARTIAL)
    np.testing.assert_allclose(answer.mean[late], full[late], rtol=0.2)
    assert ((band.lower <= full) & (full <= band.upper))[late].mean() >= 0.8
    assert (band.lower[late] >= counts[late]).all()
    assert (np.diff((band.upper - band.lower)[late], axis=0) > 0).all()
    for values in (answer.mean, band.lower, band.upper):
        np.testing.assert_array_equal(values[whole], counts[whole])
    assert answer.mean[10, 0] == pytest.approx(fit.fitted().mean[10, 0])
    np.testing.assert_allclose(fit.fitted().mean[-1], LEVEL * REPORTED[-1], rtol=0.2)


def test_effects_and_full_counts_survive_saving(shops, reported):
    for fit in (shops[1], reported[0]):
        loaded = FitResult.from_bytes(fit.to_bytes())
        assert loaded.effects().to_frame().equals(fit.effects().to_frame())
        np.testing.assert_array_equal(loaded.fitted(full=True).mean, fit.fitted(full=True).mean)

"""What every result promises, whatever the chain."""

import arviz
import numpy as np
import pytest

import tvpgds_core
from tvpgds_core import InputError, archive
from tvpgds_core.sampler.chains import CHAINS

COUNTS = tvpgds_core.simulate(48, 6).astype(float)
COUNTS.iloc[10] = COUNTS.iloc[20, 1] = np.nan
QUICK = {"n_factors": 3, "n_iterations": 400, "seed": 0}


@pytest.fixture(scope="module", params=list(CHAINS))
def any_fit(request):
    return tvpgds_core.fit(COUNTS, chain=request.param, epsilon_alpha=0, **QUICK)


@pytest.fixture(scope="module")
def fit():
    return tvpgds_core.fit(COUNTS, likelihood="negative_binomial", season_length=7, **QUICK)


def test_forecasts_are_ordered_and_dated(any_fit):
    forecast = any_fit.forecast(3, level=(95, 80))
    wide, narrow = forecast.intervals["95"], forecast.intervals["80"]
    assert forecast.times == ["2024-02-18", "2024-02-19", "2024-02-20"]
    ladder = [wide.lower, narrow.lower, forecast.median, narrow.upper, wide.upper]
    assert (np.diff(ladder, axis=0) >= 0).all()
    assert forecast.mean.sum(axis=1) == pytest.approx(COUNTS[-3:].sum(axis=1).mean(), rel=0.25)
    assert list(forecast.to_frame())[:6] == ["unique_id", "ds", "mean", "median", "lo-80", "hi-80"]


def test_transitions_tile_the_times_and_columns_sum_to_one(any_fit):
    intervals = any_fit.transitions().intervals
    assert len(intervals) == (1 if any_fit.config.model.chain == "static" else 6)
    assert (intervals[0].start, intervals[-1].end) == ("2024-01-01", "2024-02-17")
    for interval in intervals:
        np.testing.assert_allclose(interval.mean.sum(axis=0), 1, rtol=1e-12)
        assert (interval.lower <= interval.upper).all()


def test_gaps_are_filled_near_their_neighbours(any_fit):
    fitted = any_fit.fitted()
    assert np.isnan(fitted.observed[10]).all()
    assert fitted.mean[10].sum() == pytest.approx(COUNTS.iloc[[9, 11]].sum(axis=1).mean(), rel=0.2)
    assert fitted.mean[20, 1] == pytest.approx(COUNTS.iloc[17:24, 1].mean(), rel=0.4, abs=1)


def test_factors_account_for_the_counts(any_fit):
    factors = any_fit.factors(top=6).factors
    assert [f.weight for f in factors] == sorted((f.weight for f in factors), reverse=True)
    assert sum(loading.share for loading in factors[0].top_series) == pytest.approx(1)
    total = sum(f.strength.mean for f in factors)
    assert np.delete(total, 10).sum() == pytest.approx(COUNTS.sum().sum(), rel=0.03)


def test_samples_have_the_forecasts_mean_and_quantiles(fit):
    samples, forecast = fit.forecast_samples(9, 20_000).samples, fit.forecast(9, 80)
    error = samples.std(axis=0) / np.sqrt(len(samples))
    assert (np.abs(samples.mean(axis=0) - forecast.mean) < 4.5 * error + 1e-3).all()
    upper = forecast.intervals["80"].upper
    assert ((samples <= upper).mean(axis=0) > 0.88).all()
    assert ((samples < upper).mean(axis=0) < 0.92).all()


def test_numbers_do_not_depend_on_what_else_is_asked(fit):
    whole, part = fit.forecast(5), fit.forecast(2, series=["series_4", "series_2"])
    np.testing.assert_allclose(part.mean, whole.mean[:2, [3, 1]], rtol=1e-12)
    np.testing.assert_array_equal(
        part.intervals["95"].upper, whole.intervals["95"].upper[:2, [3, 1]]
    )
    np.testing.assert_allclose(fit.fitted(series="series_4").mean, fit.fitted().mean[:, [3]])


@pytest.mark.parametrize("slow", [False, True])
def test_a_saved_result_gives_the_same_answers(fit, tmp_path, monkeypatch, slow):
    monkeypatch.setattr("tvpgds_core.result.sweep_seconds", lambda *_: float(slow))
    fit.save(tmp_path / "fit.npz")
    assert ("surprises.step" in np.load(tmp_path / "fit.npz")) == slow
    loaded = tvpgds_core.load(tmp_path / "fit.npz")
    for answer in ("forecast", "fitted", "factors", "transitions", "diagnostics", "anomalies"):
        assert (
            getattr(loaded, answer)().model_dump_json() == getattr(fit, answer)().model_dump_json()
        )
    assert (loaded.config, loaded.notes) == (fit.config, fit.notes)


def test_foreign_and_future_files_are_refused(fit, monkeypatch):
    with pytest.raises(InputError, match="not a saved"):
        tvpgds_core.FitResult.from_bytes(fit.to_bytes()[:-40])
    with monkeypatch.context() as later:
        later.setattr(archive, "FORMAT_VERSION", 99)
        record = fit.to_bytes()
    with pytest.raises(InputError, match="format version 99"):
        tvpgds_core.FitResult.from_bytes(record)


def test_arviz_opens_the_draws_and_finds_the_same_rhat(fit, tmp_path):
    (tmp_path / "draws.nc").write_bytes(fit.draws())
    draws = arviz.from_netcdf(tmp_path / "draws.nc")
    assert draws.posterior["pi"].shape == (2, 100, 6, 3, 3)
    assert draws.posterior["series"].values.tolist() == list(COUNTS)
    rhats = arviz.rhat(draws, var_names="watched")["watched"]
    np.testing.assert_allclose(rhats, [q.rhat for q in fit.diagnostics().quantities], rtol=1e-6)


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda fit: fit.forecast(0), "horizon"),
        (lambda fit: fit.forecast(1001), "from 1 to 1000"),
        (lambda fit: fit.forecast(level=100), "level"),
        (lambda fit: fit.fitted(series="x"), "no series 'x'"),
        (lambda fit: fit.forecast_samples(1000, 10**6), "Lower n or horizon"),
        (lambda fit: fit.anomalies(level=0.05), "95 allows 5%"),
        (lambda fit: fit.fitted_samples([48]), "0 to 47"),
    ],
)
def test_bad_questions_are_refused(fit, ask, words):
    with pytest.raises(InputError, match=words):
        ask(fit)


def test_per_step_scaling_takes_an_empty_steps_scale_from_its_neighbours():
    counts = np.random.default_rng(0).poisson(np.repeat([[50.0], [500.0]], 10, axis=0), (20, 5))
    counts = np.vstack([counts, np.full(5, np.nan)])
    counts[[4, 15]] = np.nan
    fit = tvpgds_core.fit(counts, scaling="per_step", likelihood="poisson", **QUICK)
    assert fit.fitted().mean[[4, 15, 20]].mean(axis=1) == pytest.approx([50, 500, 500], rel=0.35)
    assert fit.forecast().mean.mean() == pytest.approx(500, rel=0.35)


@pytest.mark.parametrize("zero_steps", [[-2], [-1], [-4, -3, -2]])
def test_per_step_forecasts_survive_steps_of_zeros(zero_steps):
    counts = np.random.default_rng(0).poisson(40, (50, 6))
    counts[zero_steps] = 0
    fit = tvpgds_core.fit(counts, scaling="per_step", season_length=1, blend=False, **QUICK)
    assert fit.forecast(14).mean.mean(axis=1) == pytest.approx(np.full(14, 40), rel=0.35)


@pytest.mark.parametrize("last", [0, 4])
def test_a_last_step_unlike_any_before_does_not_throw_the_forecast(last):
    counts = np.random.default_rng(0).poisson(40, (50, 6))
    counts[-1] = last
    mean = tvpgds_core.fit(counts, **QUICK).forecast(14).mean
    assert mean.mean(axis=1) == pytest.approx(np.full(14, 40), rel=0.3)

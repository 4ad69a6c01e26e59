import numpy as np
import pandas as pd
import pytest

import tvpgds_core
from tvpgds_core.forecast.trends import recent_steps, usual_horizon
from tvpgds_core.tables.timeline import Timeline


@pytest.fixture(scope="module")
def fit():
    weeks = np.arange(60)
    rates = {"up": 50 * 1.05**weeks, "down": 2000 * 0.95**weeks, "none": 0 * weeks}
    rates |= {f"flat {i}": 100 + 0 * weeks for i in range(6)}
    counts = np.random.default_rng(0).poisson(pd.DataFrame(rates))
    times = pd.date_range("2023-01-07", periods=60, freq="7D")
    return tvpgds_core.fit(counts, series=list(rates), times=times, n_iterations=600, seed=0)


def test_a_growing_series_ranks_first(fit):
    trends = fit.trends()
    growth = {one.series: one.growth for one in trends.trends}
    lead = [one.probability_rising - one.probability_falling for one in trends.trends]
    assert (trends.horizon, trends.recent_end, trends.start) == (4, "2024-02-24", "2024-03-02")
    assert trends.trends[0].series == "up"
    assert growth["up"] > max(0, growth["down"])
    assert lead == sorted(lead, reverse=True)
    assert all(one.lower <= one.growth <= one.upper for one in trends.trends)


def test_steady_and_empty_series_have_no_direction(fit):
    steady = [one for one in fit.trends().trends if one.series not in ("up", "down")]
    assert {one.direction for one in steady} == {"unclear"}


def test_a_trend_is_the_series_total_against_its_fitted_past(fit):
    (trend,) = fit.trends(3, 90, "up").trends
    assert trend.recent == pytest.approx(fit.fitted(series="up").mean[-3:].sum(), abs=0.51)
    total = fit.forecast_totals(3, 90, "up", every=3, above=trend.recent)
    assert trend.probability_rising == total.probability_above.item()
    assert trend.growth == pytest.approx(total.median.item() / trend.recent - 1)
    assert trend.upper == pytest.approx(total.intervals["90"].upper.item() / trend.recent - 1)


@pytest.mark.parametrize(
    ("freq", "horizon", "steps", "usual"),
    [
        ("D", 3, range(193, 196), 7),
        ("D", 14, range(186, 200), 7),
        ("B", 6, range(190, 196), 5),
        ("h", 48, range(32, 80), 168),
        ("h", 170, range(30, 200), 168),
        ("W-SAT", 3, range(197, 200), 4),
        (None, 500, range(200), 4),
    ],
)
def test_the_recent_span_has_the_same_weekdays_if_it_can(freq, horizon, steps, usual):
    timeline = Timeline(list(range(200)), freq)
    assert recent_steps(timeline, horizon) == steps
    assert usual_horizon(timeline, 1000) == usual

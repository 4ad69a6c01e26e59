import numpy as np
import pandas as pd
import pytest

import tvpgds_core
from tvpgds_core import InputError
from tvpgds_core.forecast import paths, sums

RATES = {"n / tea": 40, "s / tea": 10, "n / rum": 3, "s / rum": 20}


@pytest.fixture(scope="module")
def fit():
    rng = np.random.default_rng(0)
    rows = [
        (day, *label.split(" / "), rng.poisson(rate))
        for day in pd.date_range("2024-01-01", periods=30)
        for label, rate in RATES.items()
    ]
    frame = pd.DataFrame(rows, columns=["date", "store", "item", "count"])
    frame.loc[len(frame) - 9, "count"] = np.nan
    options = {"n_factors": 2, "n_iterations": 200, "seed": 0}
    return tvpgds_core.fit(frame, series_column="store,item", **options)


def joint_paths(fit, horizon, series=None):
    n = paths.paths_for_quantiles(fit._fit, horizon)
    return fit.forecast_samples(horizon, n, series).samples


def test_totals_are_those_of_the_summed_paths(fit):
    totals = fit.forecast_totals(6, 80, every=3, above=220, quantile=0.3)
    summed = joint_paths(fit, 6).sum(axis=2).reshape(-1, 2, 3).sum(axis=2)
    assert (totals.times, totals.ends) == (
        ["2024-01-31", "2024-02-03"],
        ["2024-02-02", "2024-02-05"],
    )
    band = totals.intervals["80"]
    found = np.hstack([band.lower, totals.quantiles["0.3"], totals.median, band.upper]).T
    expected = np.quantile(summed, [0.1, 0.3, 0.5, 0.9], axis=0, method="inverted_cdf")
    np.testing.assert_array_equal(found, expected)
    np.testing.assert_allclose(totals.mean[:, 0], summed.mean(axis=0), rtol=0.02)
    np.testing.assert_array_equal(totals.probability_above[:, 0], (summed > 220).mean(axis=0))
    assert 0.1 < totals.probability_above[0, 0] < 0.9


@pytest.mark.parametrize(
    ("group_by", "name", "members"),
    [
        ("store", "s", ["s / tea", "s / rum"]),
        ("item", "tea", ["n / tea", "s / tea"]),
        (2, "rum", ["n / rum", "s / rum"]),
        ("series", "n / rum", ["n / rum"]),
    ],
)
def test_a_group_is_the_total_of_its_series(fit, group_by, name, members):
    grouped = fit.forecast_totals(every=4, group_by=group_by).to_frame().set_index("unique_id")
    alone = fit.forecast_totals(every=4, series=members).to_frame().set_index("unique_id")
    assert grouped.loc[name].to_dict() == pytest.approx(alone.loc["total"].to_dict())


def test_the_size_of_a_block_changes_nothing(fit, monkeypatch):
    whole = fit.forecast_totals(3, group_by="item").model_dump_json()
    monkeypatch.setattr(sums, "_BLOCK_VALUES", 1)
    assert fit.forecast_totals(3, group_by="item").model_dump_json() == whole


def test_the_history_has_whole_periods_that_end_with_the_table(fit):
    history = fit.forecast_totals(every=7).history
    assert history.times == ["2024-01-03", "2024-01-10", "2024-01-17", "2024-01-24"]
    assert history.observed[0, 0] == fit.table.counts[2:9].sum()
    assert np.isnan(history.observed[-1, 0])


@pytest.mark.parametrize(
    ("question", "words"),
    [
        ({"horizon": 5, "every": 2}, "multiple of 2"),
        ({"every": 0}, "every"),
        ({"group_by": "town"}, "'store' and 'item'"),
        ({"group_by": 0}, "from 1 to 2"),
        ({"above": np.nan}, "above"),
        ({"above": 10**400}, "above"),
        ({"quantile": 50}, "between 0 and 1"),
        ({"quantile": "all"}, "quantile"),
    ],
)
def test_bad_questions_are_refused(fit, question, words):
    with pytest.raises(InputError, match=words):
        fit.forecast_totals(**question)


def test_labels_whose_parts_are_not_certain_are_not_grouped():
    fit = tvpgds_core.fit(np.ones((5, 2)), series=["a / b", "a / b / c"], n_iterations=4, seed=0)
    with pytest.raises(InputError, match="'a / b / c' has 3 parts"):
        fit.forecast_totals(group_by=2)

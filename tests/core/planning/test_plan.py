"""What is refused before a fit, and how `auto` is settled."""

import numpy as np
import pytest

from tvpgds_core import InputError, simulate
from tvpgds_core.planning.partition import interval_of_steps
from tvpgds_core.planning.plan import resolve, resolve_update
from tvpgds_core.planning.seasons import choose_season
from tvpgds_core.settings import SamplerSettings, config_from
from tvpgds_core.tables.reader import read_table

COUNTS = simulate(60, 12)


def plan(counts=COUNTS, **options):
    return resolve(read_table(counts), config_from(options))


@pytest.mark.parametrize(
    ("counts", "options", "words"),
    [
        (np.zeros((9, 2)), {}, "all are zero"),
        (np.ones((2, 5)), {}, "too few time steps"),
        ([[1.0], [None], [None]], {}, "1 hold data"),
        (COUNTS, {"n_intervals": 61}, "model.n_intervals"),
        (COUNTS, {"n_intervals": 2, "interval_length": 5}, "contradict"),
        (COUNTS, {"breakpoints": ["2030-01-01"]}, "model.breakpoints"),
        (COUNTS, {"chain": "static", "breakpoints": "auto"}, "time-varying chain"),
        (COUNTS, {"season_length": 61}, "model.season_length"),
        (COUNTS, {"n_iterations": 10, "burn_in": 10}, "burn_in"),
        (COUNTS, {"n_iterations": 10, "thin": 6}, "keeps none"),
        (COUNTS, {"n_factors": True}, "model.n_factors"),
        (COUNTS, {"n_factor": 3}, "Try 'n_factors'"),
    ],
)
def test_refusals_name_the_cause(counts, options, words):
    with pytest.raises(InputError, match=words):
        plan(counts, **options)


def test_resolving_settles_everything_and_is_idempotent():
    config = plan().config
    assert "auto" not in {*config.model.model_dump().values(), config.table.layout}
    assert (config.sampler.burn_in, config.sampler.thin, config.model.n_intervals) == (2000, 10, 6)
    assert config.sampler.seed is not None
    assert resolve(read_table(COUNTS), config).config == config


def test_the_papers_model_gets_no_addition():
    assert plan(likelihood="poisson", season_length=1).config.model.drift is False


def test_defaults_shrink_for_a_short_series():
    short = plan(COUNTS[:9], n_intervals=None)
    assert short.config.model.n_intervals == 2
    assert any("lowered to 2" in note for note in short.notes)


@pytest.mark.parametrize(
    ("options", "lengths"),
    [
        ({"n_intervals": 7}, [9, 9, 8, 9, 8, 9, 8]),
        ({"interval_length": 25}, [25, 25, 10]),
        ({"breakpoints": ["2024-02-01", "2024-01-11", "2024-01-01"]}, [10, 21, 29]),
        ({"chain": "static", "n_intervals": 6}, [60]),
    ],
)
def test_partitions(options, lengths):
    interval = interval_of_steps(plan(**options).config.model, read_table(COUNTS).timeline)
    assert np.bincount(interval).tolist() == lengths


def test_a_wild_count_is_pointed_out():
    counts = COUNTS.copy()
    counts.iloc[3, 1] = 10**9
    assert any("'series_02' at 2024-01-04" in note for note in plan(counts).notes)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("period", "b"), [(1, 0), (1, 1), (5, 1), (7, 0)])
def test_auto_finds_the_season_and_the_likelihood_without_dates(seed, period, b):
    rng = np.random.default_rng(seed)
    rates = simulate(140, 30, mean_count=1e7, seed=seed).to_numpy() / 1e6
    rates = rates * rng.gamma(8, 1 / 8, (period, 30))[np.arange(140) % period]
    model = plan(rng.poisson(rng.gamma(rates / b, b) if b else rates)).config.model
    assert model.season_length == period
    assert model.likelihood == ("negative_binomial" if b else "poisson")


def test_a_sparse_table_keeps_its_season():
    rates = np.where(np.arange(120) % 20 < 2, 3.0, 0.001)[:, None] * np.ones(30)
    assert plan(np.random.default_rng(0).poisson(rates)).config.model.season_length == 20


def test_an_update_is_short_unless_told_otherwise():
    parent, table = plan(COUNTS[:55]).config, read_table(COUNTS)
    config = resolve_update(parent, 55, table).config
    assert (config.model, config.sampler.n_iterations) == (parent.model, 400)
    asked = SamplerSettings(n_iterations=50, thin=25)
    assert resolve_update(parent, 55, table, asked).config.sampler.thin == 25


def test_a_last_step_of_zeros_is_pointed_out():
    counts = COUNTS.copy()
    counts.iloc[-1] = 0
    assert any("not been reported yet" in note for note in plan(counts).notes)
    assert not any("not been reported yet" in note for note in plan().notes)


def test_a_mostly_new_table_is_worth_a_fresh_fit():
    notes = resolve_update(plan(COUNTS[:6]).config, 6, read_table(COUNTS)).notes
    assert any("A fresh fit" in note for note in notes)


def test_noise_is_rarely_taken_for_a_season():
    tables = (
        np.random.default_rng(s).negative_binomial(3, 0.01, (200, 5)) for s in range(100, 130)
    )
    assert sum(choose_season(read_table(counts)) > 1 for counts in tables) <= 1


def test_a_fit_with_auto_factors_runs_longer_for_its_transitions():
    table = read_table(np.random.default_rng(0).poisson(5, (400, 150)))
    given, auto = (resolve(table, config_from({"n_factors": k})).config for k in (1, "auto"))
    assert given.model == auto.model
    assert auto.sampler.n_iterations >= 4 * given.sampler.n_iterations

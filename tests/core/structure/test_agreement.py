"""A change is clear only if independent chains agree on it, and influence pools them all."""

from dataclasses import replace

import numpy as np
import pytest

import tvpgds_core
from benchmarks.scenarios import switching
from tvpgds_core.errors import TooLargeError
from tvpgds_core.structure import influence

TRUTH = switching(0, (40,), n_steps=80)


@pytest.fixture(scope="module")
def fit():
    options = {"n_factors": "auto", "breakpoints": "auto", "drift": False}
    return tvpgds_core.fit(TRUTH.counts, n_iterations=600, seed=0, **options)


def with_other_chain(fit, **altered):
    """The same fit, had the chain that does not lead drawn these."""
    draws, other = fit._fit.draws, 1 - fit._fit.lead
    copies = {name: getattr(draws, name).copy() for name in altered}
    for name, change in altered.items():
        copies[name][other] = change(copies[name][other])
    return tvpgds_core.FitResult(replace(fit._fit, draws=draws._replace(**copies)), [])


def test_a_planted_change_is_clear(fit):
    (change,) = fit.changepoints().changes
    assert change.time == pytest.approx(40, abs=3)
    assert change.clear
    assert change.transitions[0].clear
    assert fit.changepoints().to_frame().query("clear")["ds"].tolist() == [change.time]
    transitions = fit.transitions()
    largest = transitions.clear_changes[0]
    assert (largest.before_start, largest.after_start) == (0, change.time)
    assert abs(largest.after - largest.before) > 0.5
    changed = transitions.to_frame().query("changed")
    assert set(changed["start"]) == {change.time}
    assert set(zip(changed["from"], changed["to"], strict=True)) == {
        (one.source, one.target) for one in transitions.clear_changes
    }


def test_a_change_that_one_chain_lacks_is_not_clear(fit):
    other = with_other_chain(fit, pi=lambda pi: pi[:, :1])
    assert not other.transitions().clear_changes
    assert not any(one.clear for one in other.changepoints().changes[0].transitions)
    assert other.diagnostics().transition_gap > 0.1
    assert not other.diagnostics().structure_agrees


def test_a_change_between_two_tiny_transitions_is_not_clear(fit):
    draws = fit._fit.draws
    idle = 0.999 * np.eye(draws.pi.shape[-1], dtype=draws.pi.dtype) + 0.001 * draws.pi
    other = tvpgds_core.FitResult(replace(fit._fit, draws=draws._replace(pi=idle)), [])
    before, after = other.transitions().intervals
    assert (after.lower > before.upper).any()
    assert not other.transitions().clear_changes
    assert not any(one.clear for one in other.changepoints().changes[0].transitions)


def test_a_change_point_that_one_chain_doubts_is_not_clear(fit):
    other = with_other_chain(fit, interval=lambda i: i * (np.arange(len(i)) % 3 == 0)[:, None])
    assert [change.clear for change in other.changepoints().changes] == [False]


def test_changes_between_factors_that_do_not_come_back_are_not_clear(fit):
    other = with_other_chain(fit, phi=lambda phi: phi[:, ::-1])
    assert max(factor.stability for factor in other.factors().factors) < 0.75
    assert not other.transitions().clear_changes


def shares(part, role, names):
    """[other series, series], with 0 on the diagonal."""
    found = np.zeros((len(names), len(part.series)))
    for v, one in enumerate(part.series):
        for link in getattr(one, role):
            assert link.lowest <= link.share <= link.highest
            found[names.index(link.series), v] = link.share
    return found


def test_influence_is_the_true_one(fit):
    part, names = fit.influence(top=1000).intervals[-1], fit.table.series
    flows = TRUTH.phi @ TRUTH.pi[-1] @ TRUTH.phi.T  # the factors are about equally strong
    weights = TRUTH.phi.mean(axis=1)
    targets = shares(part, "targets", names) + np.diag([one.kept for one in part.series])
    np.testing.assert_allclose(targets.sum(axis=0), 1, rtol=1e-5)
    for found, true in ((targets, flows), (shares(part, "sources", names), flows.T)):
        assert np.abs(found - true / true.sum(axis=0)).sum(axis=0) @ weights / 2 < 0.15


def test_a_wide_table_gets_the_same_partners_from_its_leading_series(fit, monkeypatch):
    def partners():
        found = fit.influence(top=2).intervals[-1].series
        return [[link.series for link in one.sources + one.targets] for one in found]

    exact = partners()
    monkeypatch.setattr(influence, "_CANDIDATES", 15)
    monkeypatch.setattr(influence, "_BLOCK_VALUES", 200)
    assert partners() == exact
    monkeypatch.setattr(influence, "MOST_LINKS", 100)
    with pytest.raises(TooLargeError, match="Choose some series"):
        fit.influence()

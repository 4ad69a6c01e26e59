"""The backward filter over more steps than Geweke's test has."""

import numpy as np

from tvpgds_core.planning.plan import resolve
from tvpgds_core.sampler.runner import Runner
from tvpgds_core.sampler.sweep import sweep
from tvpgds_core.settings import config_from
from tvpgds_core.tables.reader import read_table


def test_the_filter_follows_a_change_after_it_has_settled():
    table = read_table(np.full((90, 2), 5))
    options = {"likelihood": "poisson", "season_length": 1, "n_factors": 2, "tau0": 2.0, "seed": 0}
    state = Runner(table, resolve(table, config_from(options)).config).states[0]
    sweep(state, 1, 1, 1)
    state.factors.delta[:] = delta = np.repeat([9.0, 40.0, 9.0], 30)
    sweep(state, 1, 2, 2)
    zeta, rates = 0.0, state.work.theta_rate[:, 0]
    for t in range(89, 0, -1):
        zeta = np.log(1 + delta[t] / 2 + zeta)
        np.testing.assert_allclose(rates[t], 2 * np.exp(zeta), rtol=1e-13)
    assert rates[60] == rates[61]

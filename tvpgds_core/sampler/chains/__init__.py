"""The transition chains: how one interval's matrix sets the Dirichlet parameters of the next.

A chain is a module with four functions, registered in `CHAINS`:

- `new_links(alpha)` makes the chain's own variables, to suit the starting `alpha`.
- `pass_back(rng, prior, tr, links, i)` fills `tr.passed[i - 1]` from interval i's q and h.
- `draw_shared(rng, prior, tr, links, n_intervals)` draws what all intervals share.
- `draw_alpha(rng, prior, tr, links, i)` fills `tr.alpha[i]`, given the new `tr.pi[i - 1]`.
"""

from typing import Any

import numba
import numpy as np

from tvpgds_core.sampler.chains import dir_dir, dir_gam_dir, pr_gam_dir, static
from tvpgds_core.sampler.state import Record, Transitions
from tvpgds_core.variates.stream import Stream

CHAINS = {
    "static": static,
    "dir_dir": dir_dir,
    "dir_gam_dir": dir_gam_dir,
    "pr_gam_dir": pr_gam_dir,
}
DIR_DIR = list(CHAINS).index("dir_dir")  # the one whose links the Metropolis moves know


def new_links(chain: str, alpha: np.ndarray) -> tuple[Any, ...]:
    """Every chain's variables, all but one empty: one compiled sweep then serves all chains."""
    return tuple(
        module.new_links(alpha if name == chain else alpha[:1]) for name, module in CHAINS.items()
    )


def _switch(function: str, index: int = 0) -> Any:
    """A kernel that calls this function of the chain that `prior.chain` names."""
    step = getattr(list(CHAINS.values())[index], function)
    rest = _switch(function, index + 1) if index + 1 < len(CHAINS) else static.do_nothing

    def call(rng: Stream, prior: Record, tr: Transitions, links: Any, i: int) -> None:
        if prior.chain == index:
            step(rng, prior, tr, links[index], i)
        else:
            rest(rng, prior, tr, links, i)

    return numba.njit(inline="always")(call)


pass_back = _switch("pass_back")
draw_shared = _switch("draw_shared")
draw_alpha = _switch("draw_alpha")

"""One matrix for all time: the PGDS of Schein, Zhou and Wallach (2016)."""

from typing import Any

import numpy as np

from tvpgds_core.sampler.state import Record, Transitions
from tvpgds_core.variates.jit import inlined
from tvpgds_core.variates.stream import Stream


def new_links(alpha: np.ndarray) -> tuple[()]:
    return ()


@inlined
def do_nothing(rng: Stream, prior: Record, tr: Transitions, links: Any, i: int) -> None:
    """A single interval has nothing to link."""


pass_back = draw_shared = draw_alpha = do_nothing

"""Whether the sampler's chains agree."""

from pydantic import Field

from tvpgds_core.views.base import View


class Mixing(View):
    """Rank-normalised R-hat and bulk ESS of one quantity; null with too few draws."""

    name: str
    rhat: float | None
    ess: float | None


class Diagnostics(View):
    """Whether the chains agree, on quantities that do not depend on factor labels."""

    converged: bool
    max_rhat: float | None
    min_ess: float | None
    seconds_per_sweep: float = Field(description="Sampling wall time over `n_iterations`.")
    n_chains: int
    n_draws: int = Field(description="Kept draws of each chain.")
    factors_agree: bool = Field(description="Whether all chains found the same factors.")
    quantities: list[Mixing]
    summary: str = Field(description="The verdict in plain words, with what to do.")

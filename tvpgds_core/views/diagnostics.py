"""Whether the sampler's chains agree."""

from pydantic import Field

from tvpgds_core.views.base import View


class Mixing(View):
    """Rank-normalised R-hat and bulk ESS of one quantity; null with too few draws."""

    name: str
    rhat: float | None
    ess: float | None


class Diagnostics(View):
    """Whether the chains agree: on the forecasts, and on the factors and their transitions."""

    forecasts_agree: bool = Field(
        description="Whether the chains' differences are small beside the forecasts' own spread."
    )
    forecast_gap: float | None = Field(
        description="The largest, in standard deviations of the forecast; null with too few draws."
    )
    structure_agrees: bool = Field(
        description="Whether independent chains found the same factors and transitions."
    )
    transition_gap: float | None = Field(
        description="The share of the transitions that two chains put in different places; null "
        "with one chain."
    )
    converged: bool = Field(
        description="The strict test: every R-hat under 1.05, and 50 effective draws of each."
    )
    max_rhat: float | None
    min_ess: float | None
    seconds_per_sweep: float = Field(description="Sampling wall time over `n_iterations`.")
    n_chains: int
    n_draws: int = Field(description="Kept draws of each chain.")
    factors_agree: bool = Field(description="Whether all chains found the same factors.")
    quantities: list[Mixing]
    summary: str = Field(description="Both verdicts in plain words, with what to do.")

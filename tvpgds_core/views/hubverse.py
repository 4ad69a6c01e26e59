"""The model output table of the hubverse, with the task columns of CDC's FluSight hub."""

import numpy as np
import pandas as pd

from tvpgds_core.errors import InputError
from tvpgds_core.fields import TimeLabel
from tvpgds_core.tables.wording import quote

# The 23 that FluSight and the COVID-19 Forecast Hub ask for.
HUB_QUANTILES = (0.01, 0.025, *(twentieths / 20 for twentieths in range(1, 20)), 0.975, 0.99)


def reference_step(times: list[TimeLabel], reference_date: TimeLabel | None) -> int:
    """Which of the times has horizon 0. They are the last observed one, then the forecast's."""
    texts = [str(time) for time in times]
    reference = texts[0] if reference_date is None else str(reference_date)
    if reference not in texts:
        raise InputError(
            f"reference_date: {quote(reference)} is neither the table's last time, {texts[0]}, "
            f"nor one of the forecast's, which run from {texts[1]} to {texts[-1]}."
        )
    return texts.index(reference)


def hub_table(
    times: list[TimeLabel],
    series: list[str],
    quantiles: dict[str, np.ndarray],
    target: str,
    reference_date: TimeLabel | None,
) -> pd.DataFrame:
    """`times` are the last observed one, and then those of the quantiles [step, series]."""
    if not quantiles:
        raise InputError(
            'quantile: a hub\'s table is made of quantiles. Forecast with quantile="hubverse".'
        )
    values, zero = np.stack(list(quantiles.values())).T, reference_step(times, reference_date)
    column, step, chance = np.indices(values.shape).reshape(3, -1)
    return pd.DataFrame(
        {
            "reference_date": times[zero],
            "target": target,
            "horizon": step + 1 - zero,
            "target_end_date": pd.Index(times)[step + 1],
            "location": pd.Index(series)[column],
            "output_type": "quantile",
            "output_type_id": np.array(list(quantiles), float)[chance],
            "value": values.ravel(),
        }
    )

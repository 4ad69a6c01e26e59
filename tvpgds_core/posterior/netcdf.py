"""The stored draws as a netCDF file in ArviZ's layout."""

import io
from collections.abc import Sequence
from itertools import compress
from typing import Any

import h5netcdf
import h5py
import numpy as np

from tvpgds_core.archive import FORMAT_VERSION
from tvpgds_core.posterior.posterior import Posterior
from tvpgds_core.sampler.outlook import is_outlook

_AXES = {
    "phi": ("series", "factor"),
    "theta": ("time", "factor"),
    "delta": ("time",),
    "season": ("phase",),
    "pattern": ("phase", "series"),
    "dispersion": ("series",),
    "interval_of_step": ("time",),
    "pi": ("interval", "to", "from"),
    "nu": ("factor",),
    "watched": ("quantity",),
}


def _variables(fit: Posterior) -> dict[str, np.ndarray]:
    """Only what the fit's model samples: a constant would give ArviZ's summaries NaN."""
    model, variables = fit.config.model, fit.draws._asdict()
    variables["interval_of_step"] = variables.pop("interval")
    variables["watched"] = fit.traces[:, fit.stored_at][..., ~is_outlook(fit.trace_names)]
    unused = {
        "scale": not fit.draws.shock.any(),
        "shock": not fit.draws.shock.any(),
        "season": len(fit.effects.season) == 1,
        "pattern": len(fit.effects.season) == 1,
        "dispersion": model.likelihood == "poisson",
        "interval_of_step": model.breakpoints != "auto",
    }
    return {name: values for name, values in variables.items() if not unused.get(name)}


def to_netcdf(fit: Posterior) -> bytes:
    labels: dict[str, Sequence[Any]] = {
        "series": fit.table.series,
        "time": fit.table.timeline.labels,
        "quantity": [*compress(fit.trace_names, ~is_outlook(fit.trace_names))],
    }
    buffer = io.BytesIO()
    with h5netcdf.File(buffer, "w") as file:
        group = file.create_group("posterior")
        group.attrs["format_version"] = FORMAT_VERSION
        group.attrs["config"] = fit.config.model_dump_json()
        group.attrs["chains_with_the_same_factors"] = fit.agreeing
        for name, values in _variables(fit).items():
            axes = ("chain", "draw", *_AXES.get(name, ()))
            for axis, size in zip(axes, values.shape, strict=True):
                if axis not in group.dimensions:
                    group.dimensions[axis] = size
                    ticks = labels.get(axis, range(size))
                    if isinstance(ticks[0], str):
                        text = [str(tick).replace("\0", "") for tick in ticks]  # HDF5 holds no NUL
                        group.create_variable(axis, (axis,), h5py.string_dtype())[:] = text
                    else:
                        group.create_variable(axis, (axis,), data=np.array(ticks))
            group.create_variable(name, axes, data=values)
    return buffer.getvalue()

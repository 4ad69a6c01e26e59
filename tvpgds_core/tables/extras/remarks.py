"""What a user is told about the known values that were read."""

import numpy as np

from tvpgds_core.notes import Caution
from tvpgds_core.tables.extras.entries import title_of
from tvpgds_core.tables.extras.gaps import cell_name
from tvpgds_core.tables.known import Covariate, usual_exposure
from tvpgds_core.tables.table import CountTable
from tvpgds_core.tables.wording import amount, listing, quote

_LISTED = 8


def on_known(table: CountTable) -> list[str]:
    known, n_steps, notes = table.known, len(table.timeline), list[str]()
    if known.covariates:
        described = "; ".join(map(_describe, known.covariates[:_LISTED]))
        more = len(known.covariates) - _LISTED
        notes.append(
            f"Read {amount(len(known.covariates), 'covariate')}, known for "
            f"{amount(table.max_horizon or 0, 'step')} ahead: {described}"
            + (f"; and {more} more." if more > 0 else ".")
        )
    for covariate in known.covariates:
        notes += _on_unlearnable(covariate, table)
    if known.exposure is not None:
        usual, ahead = usual_exposure(known.exposure), len(known.exposure) - n_steps
        level = f"{usual[0]:,.6g}" if np.ptp(usual) == 0 else "each series' usual recent value"
        notes.append(
            f"Read the exposure {'of each series' if len(usual) > 1 else 'of all series alike'}. "
            + (f"After the {amount(ahead, 'future step')} given" if ahead else "In the future")
            + f" it is taken to be {level}."
        )
    return notes


def _describe(covariate: Covariate) -> str:
    kind = "numbers" if covariate.categories is None else listing(covariate.categories, 4)
    whose = ", for each series" if covariate.values.shape[1] > 1 else ""
    return f"{quote(covariate.name)} ({kind}{whose})"


def _on_unlearnable(covariate: Covariate, table: CountTable) -> list[str]:
    title, past = title_of(covariate.name), covariate.values[: len(table.timeline)]
    seen = np.where(np.isnan(table.counts), np.nan, past)
    if not (np.fmax.reduce(seen, axis=0) > np.fmin.reduce(seen, axis=0)).any():
        return [
            Caution(
                f"{title} is constant over the times that have counts, so its effect cannot be "
                "learned. Leave it out, or give a longer history."
            )
        ]
    if covariate.categories is not None:
        unseen = np.setdiff1d(covariate.values, seen).astype(int)
        if names := [covariate.categories[code] for code in unseen]:
            return [
                Caution(
                    f"{title} is never {listing(names)} at a time that has a count, so that "
                    "effect is unknown."
                )
            ]
    return []


def on_stale_exposure(parent: CountTable, table: CountTable, given: np.ndarray | None) -> list[str]:
    """Warn where an update revised a partly reported count, and left its share as it was."""
    stored, n_old = parent.known.exposure, len(parent.timeline)
    if stored is None:
        return []
    kept = True if given is None else np.isnan(given[:n_old])
    partial = stored[:n_old] < np.where(stored.max(axis=0) == 1, 1, 0)
    stale = kept & partial & (table.counts[:n_old] > parent.counts)
    notes: list[str] = []
    if stale.any():
        notes.append(
            Caution(
                f"The count {cell_name(table, stale)} has risen, but its exposure is still below "
                "1. If more of it has been reported, give the new shares in `exposure`."
            )
        )
    if given is None and len(stored) < len(table.timeline):
        notes.append("The new rows came without an exposure, so the usual one was taken.")
    return notes


def on_unknown_future(table: CountTable) -> list[str]:
    """For a fit, which could not forecast as it stands."""
    if table.max_horizon != 0:
        return []
    n_steps = len(table.timeline)
    names = [one.name for one in table.known.covariates if len(one.values) == n_steps]
    return [
        Caution(
            f"There are no future values of {listing(names)}, so each forecast must bring its "
            "own, as a what-if. To forecast without that, let `covariates` run past the counts."
        )
    ]

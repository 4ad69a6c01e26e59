"""Work on a wide table a few series at a time, so that its temporary arrays stay in the cache."""

_BLOCK_CELLS = 200_000  # 1.6 MB an array


def series_blocks(n_steps: int, n_series: int, cells: int = _BLOCK_CELLS) -> list[slice]:
    width = max(1, cells // n_steps)
    return [slice(first, min(first + width, n_series)) for first in range(0, n_series, width)]

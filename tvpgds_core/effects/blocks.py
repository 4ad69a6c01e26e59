"""Work on a wide table a few series at a time, so that its temporary arrays stay in the cache."""

_BLOCK_CELLS = 200_000  # 1.6 MB an array


def series_blocks(n_steps: int, n_series: int) -> list[slice]:
    width = max(1, _BLOCK_CELLS // n_steps)
    return [slice(first, first + width) for first in range(0, n_series, width)]

"""From a grid to records: which cells are times, series and counts."""

"""From the covariates and exposure that a caller gives to a table's known values."""

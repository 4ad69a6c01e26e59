"""From records to a count for each step and series."""

"""A fit's forecasts of its own recent past, and what is learned from them."""

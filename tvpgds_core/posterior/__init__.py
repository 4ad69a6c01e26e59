"""A finished fit: what is stored of it, and whether its chains agree."""

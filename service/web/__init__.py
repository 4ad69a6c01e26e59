"""The page, the API reference and the report: what a browser shows."""

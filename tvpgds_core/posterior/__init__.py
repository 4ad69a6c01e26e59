"""The kept draws of a fit, and every answer that is worked out from them."""

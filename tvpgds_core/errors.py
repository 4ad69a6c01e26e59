"""Errors that a caller can mend. Their text names the place and the remedy."""


class InputError(ValueError):
    """The data or the options cannot be used as given."""


class TooLargeError(InputError):
    """The request is over a stated limit."""

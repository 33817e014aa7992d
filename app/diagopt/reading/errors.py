class UnreadableError(ValueError):
    """The message names the cause."""


class MisfitError(UnreadableError):
    """The body parses, but a field in it is wrong."""


class NoHeaderError(MisfitError):
    """No row of a file has the columns that are needed."""


class TooLargeError(UnreadableError):
    """The message names the limit."""

class UnreadableError(ValueError):
    """The message names the cause."""


class MisfitError(UnreadableError):
    """The body parses, but a field in it is wrong."""


class NoHeaderError(MisfitError):
    """No row of a file has the columns that are needed."""


class FieldError(MisfitError):
    """Its `location` is the names and indices that lead from the body to the field."""

    def __init__(self, location: tuple[str | int, ...], reason: str) -> None:
        path = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in location)
        super().__init__(f"{path.lstrip('.') or 'body'}: {reason}")
        self.location, self.reason = location, reason


class TooLargeError(UnreadableError):
    """The message names the limit."""

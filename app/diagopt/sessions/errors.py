"""Requests that the rules refuse. Each is raised before anything has changed."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import ClassVar

from pydantic import ValidationError

from diagopt.reading.errors import sentence


class RefusalError(Exception):
    """`code` is stable, for programs; the message tells a person what to change."""

    status: ClassVar[int]
    trial: int | None = None
    """In a tell: the one whose result is at fault."""

    def __init__(self, code: str, detail: str) -> None:
        super().__init__(detail)
        self.code = code


class NotFoundError(RefusalError):
    status = 404


class ConflictError(RefusalError):
    status = 409


class InvalidError(RefusalError):
    status = 422


@contextmanager
def as_invalid() -> Iterator[None]:
    """Refuse the request if a check of its definition raises ValueError."""
    try:
        yield
    except ValueError as error:
        cause = error.errors()[0]["msg"] if isinstance(error, ValidationError) else str(error)
        raise InvalidError(
            "invalid_request", sentence(cause.removeprefix("Value error, "))
        ) from error

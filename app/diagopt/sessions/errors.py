"""Requests that the rules refuse. Each is raised before anything has changed."""

from typing import ClassVar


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

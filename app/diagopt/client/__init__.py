"""Sessions over HTTP, from Python."""

from diagopt.client.client import Client
from diagopt.client.connection import ServiceError, UnreachableError
from diagopt.client.replies import Best, History, Trial, Turn
from diagopt.client.session import Session

__all__ = [
    "Best",
    "Client",
    "History",
    "ServiceError",
    "Session",
    "Trial",
    "Turn",
    "UnreachableError",
]

"""Changing a session's definition in place."""

from diagopt.sessions.amending.applying import apply, preview
from diagopt.sessions.amending.changes import differences

__all__ = ["apply", "differences", "preview"]

"""Changing a session's definition in place."""

from diagopt.sessions.amending.changes import differences
from diagopt.sessions.amending.plan import Plan, plan

__all__ = ["Plan", "differences", "plan"]

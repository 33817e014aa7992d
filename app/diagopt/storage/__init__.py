"""Tables, transactions and the journal. It stores what it is given, and knows no rules."""

from diagopt.storage.database import Database, back_up
from diagopt.storage.errors import (
    BusyError,
    DatabaseUnavailableError,
    UnsafeDatabaseError,
    UnusableDatabaseError,
)
from diagopt.storage.memory import Memory
from diagopt.storage.records import NoteRecord, SessionRecord, TrialRecord, TrialStatus
from diagopt.storage.transaction import Transaction

__all__ = [
    "BusyError",
    "Database",
    "DatabaseUnavailableError",
    "Memory",
    "NoteRecord",
    "SessionRecord",
    "Transaction",
    "TrialRecord",
    "TrialStatus",
    "UnsafeDatabaseError",
    "UnusableDatabaseError",
    "back_up",
]

class UnusableDatabaseError(Exception):
    """The service can't start on this database. The message says what to do."""


class DatabaseUnavailableError(Exception):
    """It is full, locked or out of reach for now. The transaction was undone whole."""


class BusyError(DatabaseUnavailableError):
    def __init__(self) -> None:
        super().__init__("it is busy with earlier requests")


class UnsafeDatabaseError(DatabaseUnavailableError):
    """To write now would lose results or damage the file, and waiting won't change that."""

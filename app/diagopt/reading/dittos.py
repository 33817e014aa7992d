"""Ditto marks, which stand for the cell above. In a CSV, a bare one looks like an opening quote."""

import re
from functools import cache

MARKS = {'"', "''", '""', "\u201c", "\u201d", "\u201e", "\u2033", "\u3003", '-"-', "ditto"}


def quoted(line: str, delimiter: str) -> str:
    """A record's first line, with each bare ditto mark written as CSV wants it."""
    return _cells(delimiter).sub(lambda cell: '""""' if cell[1] else cell[0], line)


@cache
def _cells(delimiter: str) -> re.Pattern[str]:
    """A cell's text may begin with the delimiter; if it also ends so, those were two dittos."""
    mark = re.escape(delimiter)
    end = rf"(?={mark}|[\r\n]|\Z)"
    closed = rf'"(?:[^"]++|"")*+(?<!{mark})(?<!{mark} )"{end}'
    unclosed = r'"(?:[^"]++|"")*+"?'
    return re.compile(rf'(?:^|(?<={mark})) *+(?:{closed}|(" *){end}|{unclosed})')

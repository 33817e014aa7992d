"""A stored session through its amendments: its definitions, and its trials in today's terms.

An amendment rewrites no trial. Each row says under which edition it was written, and is translated
when it is read. So amending takes one short commit, however long the session is.
"""

from diagopt.sessions.editions.attachments import Attachments
from diagopt.sessions.editions.editions import Editions

__all__ = ["Attachments", "Editions"]

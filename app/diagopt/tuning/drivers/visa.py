"""One SCPI instrument, through PyVISA. A channel is a query, or a command with `{}` in it."""

import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import pyvisa
from pyvisa.constants import StatusCode
from pyvisa.resources import MessageBasedResource

from diagopt.tuning.errors import ChannelError, TuningError

_HEADER = re.compile(r"[:*]?(?:\w+:)*([A-Za-z]\w*)\s+(?=[-+.\d])")
_ACKNOWLEDGEMENT_MILLISECONDS = 300  # After a command's first use, an answer is awaited so long.
_NO_NUMBER = re.compile(r"[-+]?9\.9[01]?0*E\+?0*37", re.IGNORECASE)  # SCPI's INF, NINF and NAN
_UNDECODABLE = '{} (say options = {{encoding = "utf-8"}} or "latin-1", or check its baud rate)'
_OUT_OF_STEP = (
    "it sent more answers than it was asked for. If it acknowledges each command, say so with "
    "options = {acknowledges = true}"
)


class Visa:
    def __init__(
        self,
        address: str,
        timeout: float,
        library: str = "",
        acknowledges: bool = False,
        **options: Any,
    ) -> None:
        """`options` are attributes of the resource, such as `baud_rate` or `read_termination`.

        With `acknowledges`, each command's answer is awaited, however late it is.
        """
        self._address, self._manager = address, pyvisa.ResourceManager(library)
        # A raw socket marks the end of a message by nothing else. PyVISA counts in milliseconds.
        self._options = {"read_termination": "\n", "write_termination": "\n"} | options
        self._milliseconds = max(round(1000 * timeout), 1)
        self._resource: MessageBasedResource | None = None
        self._acknowledges_all, self._is_acknowledged = acknowledges, dict[str, bool]()
        self._may_be_out_of_step, self._slowest = False, 0.0

    def get(self, channel: str) -> str:
        with self._opened() as resource:
            began = time.monotonic()
            answer = without_header(resource.query(channel).strip().strip('"'), channel)
            self._slowest = max(self._slowest, time.monotonic() - began)
            # If this was a late acknowledgement, the real answer takes as long as others have.
            if self._may_be_out_of_step and self._answers_unasked(resource, 2 * self._slowest):
                raise TuningError(_OUT_OF_STEP)
            self._may_be_out_of_step = False
        if _NO_NUMBER.match(answer):
            raise ChannelError(f"it answers {answer}, which means an overload or no measurement")
        return answer

    def set(self, channel: str, value: float | str) -> None:
        with self._opened() as resource:
            resource.write(channel.format(value))
            # An acknowledgement that stayed unread would be taken for the next query's answer.
            if self._acknowledges_all or self._is_acknowledged.get(channel):
                resource.read()
            elif channel not in self._is_acknowledged:
                self._is_acknowledged[channel] = self._answers_unasked(resource)
                self._may_be_out_of_step |= not self._is_acknowledged[channel]

    def close(self) -> None:
        resource, self._resource = self._resource, None
        self._is_acknowledged.clear()  # What was taken for one may have been an error.
        if resource is not None:
            with suppress(pyvisa.Error, OSError):
                resource.close()

    def _answers_unasked(self, resource: MessageBasedResource, seconds: float = 0.0) -> bool:
        """Only on a socket or a serial line can one listen without the instrument noticing."""
        if not (self._address.upper().endswith("SOCKET") or self._address.upper()[:4] == "ASRL"):
            return False
        resource.timeout = _ACKNOWLEDGEMENT_MILLISECONDS + round(1000 * seconds)
        try:
            resource.read()
        except pyvisa.VisaIOError as error:
            if error.error_code != StatusCode.error_timeout:
                raise
            return False
        finally:
            resource.timeout = self._milliseconds
        return True

    @contextmanager
    def _opened(self) -> Iterator[MessageBasedResource]:
        """Any mishap ends the connection, or a late answer would be taken for the next one."""
        try:
            self._resource = self._resource or self._open()
            yield self._resource
        except BaseException as error:
            self.close()
            if isinstance(error, UnicodeError):
                raise ChannelError(_UNDECODABLE.format(error)) from error
            if not isinstance(error, pyvisa.Error):
                raise
            is_late = getattr(error, "error_code", None) == StatusCode.error_timeout
            hint = "it timed out (is the query right, and its 'read_termination'?)"
            raise ChannelError(hint if is_late else str(error).rstrip(".")) from error

    def _open(self) -> MessageBasedResource:
        try:
            resource = self._manager.open_resource(
                self._address,
                open_timeout=self._milliseconds,
                timeout=self._milliseconds,
                **self._options,
            )
        except ValueError as error:  # The address or an option is wrong, or a backend is missing.
            raise TuningError(str(error).rstrip(".")) from error
        except Exception as error:  # pyvisa-py raises a bare one if it can't connect.
            raise ChannelError(str(error).rstrip(".")) from error
        if not isinstance(resource, MessageBasedResource):
            raise TuningError(f"{self._address} takes no text commands")
        if not self._address.upper().endswith("SOCKET"):  # Only a new socket is surely empty.
            with suppress(pyvisa.Error, NotImplementedError):
                resource.clear()
        return resource


def without_header(answer: str, query: str) -> str:
    """Some instruments repeat the query, perhaps in its long form. Any other word is an error."""
    if not (header := _HEADER.match(answer)):
        return answer
    said, words = header[1].upper(), re.findall(r"[A-Z]+\d*", query.upper())
    is_echo = any(said == word or (word[2:] and said.startswith(word[:3])) for word in words)
    return answer[header.end() :] if is_echo else answer

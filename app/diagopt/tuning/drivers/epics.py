"""EPICS Channel Access, through caproto's threading client."""

import logging
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from typing import Any

from caproto import AccessRights, AlarmSeverity, AlarmStatus, CaprotoError, ChannelType
from caproto.threading.client import PV, Context

from diagopt.tuning.drivers.interface import Sample
from diagopt.tuning.errors import ChannelError, TuningError

_CONNECT_SECONDS = 2.0  # A longer wait gains nothing, since the loop tries again.
_MOST_CHANGES = 10_000
_WHOLE = ChannelType.INT, ChannelType.LONG, ChannelType.CHAR, ChannelType.ENUM


class Epics:
    def __init__(self, timeout: float) -> None:
        logging.getLogger("caproto").setLevel(logging.CRITICAL)  # The loop reports each trouble.
        self._timeout, self._context = timeout, Context(timeout=timeout)
        self._pvs: dict[str, PV] = {}
        self._monitors: dict[str, _Monitor] = {}

    def get(self, channel: str) -> Sample:
        with self._connected(channel) as pv:
            reply = pv.read(data_type="time")
            if reply.metadata.severity == AlarmSeverity.INVALID_ALARM:
                raise ChannelError(f"it has an invalid alarm ({_status(reply.metadata.status)})")
            if len(reply.data) != 1:
                raise TuningError(f"it has {len(reply.data)} elements, and one is needed")
            value, label = reply.data[0], None
            if pv.channel.native_data_type == ChannelType.ENUM:
                labels = pv.read(data_type="control").metadata.enum_strings
                label = labels[value].decode("latin-1") if value < len(labels) else None
        stamp = reply.metadata.secondsSinceEpoch, reply.metadata.nanoSeconds
        # Through text, a single-precision 0.1 stays 0.1.
        value = value.decode("latin-1") if isinstance(value, bytes) else float(str(value))
        return Sample(value, stamp, label)

    def check_set(self, channel: str, value: float | str) -> None:
        with self._connected(channel) as pv:
            _writable(pv, value)

    def set(self, channel: str, value: float | str) -> None:
        with self._connected(channel) as pv:
            value = _writable(pv, value)
            kind = ChannelType.STRING if isinstance(value, str) else None
            # A waiting `write` is sent again once an IOC has restarted, which could be a long move.
            done: Future[Any] = Future()
            pv.write([value], wait=False, callback=done.set_result, data_type=kind)
            circuit, deadline = pv.circuit_manager, time.monotonic() + self._timeout
            while not wait([done], 0.05).done:
                if circuit.dead.is_set():
                    raise ChannelError("it disconnected during a write")
                if time.monotonic() > deadline:
                    raise ChannelError(f"a write wasn't completed within {self._timeout:g} s")
            if not (status := done.result().status).success:
                raise ChannelError(f"a write was refused: {status.description}")

    def changes(self, channel: str) -> list[float]:
        if channel not in self._monitors:
            with self._connected(channel) as pv:
                self._monitors[channel] = _Monitor(pv)
        values = self._monitors[channel].values
        return [values.popleft() for _ in range(len(values))]

    def close(self) -> None:
        self._context.disconnect(wait=False)

    @contextmanager
    def _connected(self, channel: str) -> Iterator[PV]:
        if channel not in self._pvs:
            (self._pvs[channel],) = self._context.get_pvs(channel)
        pv = self._pvs[channel]
        try:
            if not pv.connected:
                self._context.broadcaster.search_now()  # Its own searches grow ever rarer.
                pv.wait_for_connection(timeout=min(self._timeout, _CONNECT_SECONDS))
            yield pv
        except (CaprotoError, OSError) as error:
            if not pv.connected:
                raise ChannelError("no IOC answers for it") from error
            cause = "it timed out" if isinstance(error, TimeoutError) else str(error)
            raise ChannelError(cause) from error


class _Monitor:
    """Keeps the values that an IOC sends by itself."""

    def __init__(self, pv: PV) -> None:
        self.values = deque[float](maxlen=_MOST_CHANGES)
        pv.subscribe().add_callback(self._keep)

    def _keep(self, _: object, update: Any) -> None:
        if len(update.data) == 1 and not isinstance(update.data[0], bytes):
            self.values.append(float(str(update.data[0])))


def _writable(pv: PV, value: float | str) -> float | str:
    """Return the value in the channel's type, or raise TuningError if it can't be written."""
    if AccessRights.WRITE not in pv.access_rights:
        raise TuningError("this computer or user may not write to it")
    if isinstance(value, str) or pv.channel.native_data_type not in _WHOLE:
        return value
    if value % 1:
        raise TuningError("it takes only whole numbers, so give it integer = true")
    return int(value)


def _status(number: int) -> str:
    return next((str(status.name) for status in AlarmStatus if status == number), str(number))

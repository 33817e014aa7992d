"""One channel of a driver: its answers as numbers, and its troubles under its name."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal

from diagopt.reading.numbers import read_number
from diagopt.reading.units import (
    factor_between,
    is_same_unit,
    looks_like_unit,
    may_be_unit,
    split_number,
)
from diagopt.tuning.drivers import Driver, Sample
from diagopt.tuning.errors import ChannelError, TuningError

_STATES = {"on": 1.0, "off": 0.0}
_CURRENT = re.compile(r"(?<=[VA])\s?[AD]C$")  # A multimeter says VDC for volts.
# These are words in capitals, the rest of a hexadecimal number, and usual words for trouble.
_MESSAGE = re.compile(
    r"^[A-Z ]{2,}$|(?i:[a-z]{2} [a-z]{3}|^x[0-9a-f]+$|err|over|under|inval|fault|fail|busy|time)"
)


class Channel:
    def __init__(
        self,
        driver: Driver,
        address: str,
        name: str | None = None,
        unit: str | None = None,
        choices: Sequence[str] | None = None,
        converts: bool = True,
    ) -> None:
        """With `converts`, an answer in mW counts for the unit W. A label is read as its index."""
        self._driver, self.address, self._choices = driver, address, choices
        self._unit, self._converts = unit, converts and bool(unit)
        self.title = f"{name} ({address})" if name and name != address else address

    def read(self) -> float:
        return self.read_stamped()[0]

    def read_stamped(self) -> tuple[float, object]:
        """Return a finite number, and its time stamp or None."""
        with self._named_troubles():
            answer = self._driver.get(self.address)
            sample = answer if isinstance(answer, Sample) else Sample(answer)
            number = self._index(sample) if self._choices else self._number(sample.value)
            if not math.isfinite(number):
                raise ChannelError(f"it reads {sample.value}")
            return number, sample.stamp

    def changes(self) -> list[float]:
        """Return the values since the last call, as far as the driver keeps them."""
        with self._named_troubles():
            kept = getattr(self._driver, "changes", None)
            return list(map(self._number, kept(self.address))) if kept else []

    def check_write(self, command: str, setting: float) -> None:
        """Raise TuningError if it is known that this couldn't be written. Nothing is set."""
        with self._named_troubles():
            if not callable(getattr(self._driver, "set", None)):
                raise TuningError("its driver has no method set(channel, value)")
            if check := getattr(self._driver, "check_set", None):
                check(command, self._as_sent(setting))

    def write(self, command: str, setting: float) -> None:
        with self._named_troubles():
            self._driver.set(command, self._as_sent(setting))

    def _as_sent(self, setting: float) -> float | str:
        return self._choices[int(setting)] if self._choices else setting

    def _index(self, sample: Sample) -> int:
        labels = [label.casefold() for label in self._choices or ()]
        said = sample.label or str(sample.value).strip().removesuffix(".0")
        if said in (self._choices or ()):
            return list(self._choices or ()).index(said)
        if labels.count(said.casefold()) != 1:
            raise TuningError(f"it is at '{said}', which is not one of {self._choices}")
        return labels.index(said.casefold())

    def _number(self, value: float | str | None) -> float:
        if isinstance(value, list | tuple | dict):
            raise TuningError(f"its driver gives a {type(value).__name__}, and not one number")
        if not isinstance(value, str):
            return math.nan if value is None else float(value)
        if (text := value.strip()).casefold() in _STATES:
            return _STATES[text.casefold()]
        numeral, unit = split_number(text)
        try:
            if "," in text or numeral.count(".") > 1:  # Either mark may mean several things.
                raise ValueError
            number = read_number(numeral)
        except ValueError as error:
            raise ChannelError(f"it answers {text[:60]!r}, which is not one number") from error
        if unit and self._is_a_message(unit):
            hint = "" if self._unit else f" (if {unit[:20]} is its unit, give that as 'unit')"
            raise ChannelError(f"it answers {text[:60]!r}, which is not one number{hint}")
        return float(Decimal(repr(number)) * self._factor(unit)) if unit else number

    def _is_a_message(self, words: str) -> bool:
        """Return whether the text after a number may be a status or an error, and no unit."""
        plain, own = _CURRENT.sub("", words), (self._unit or "").upper()
        is_known = looks_like_unit(plain) or (plain.isalpha() and may_be_unit(plain))
        if is_known or own in (words.upper(), plain.upper()):
            return False
        return bool(own or _MESSAGE.search(plain))

    def _factor(self, unit: str) -> Decimal:
        """Return what turns this unit into the channel's, which by default is its first."""
        own = self._unit = self._unit or unit
        plain = _CURRENT.sub("", unit)
        # In an instrument's capitals, MW may stand for mW. So only the file's unit can settle it.
        if is_same_unit(unit, own) or is_same_unit(plain, own) or plain == own.upper():
            return Decimal(1)
        is_doubtful = plain.isupper() and plain.startswith("M")
        if self._converts and not is_doubtful and (factor := factor_between(plain, own)):
            return Decimal(factor.numerator) / factor.denominator
        raise TuningError(f"it answers in {unit}, but {own} is expected; check its 'unit'")

    @contextmanager
    def _named_troubles(self) -> Iterator[None]:
        try:
            yield
        except TuningError as error:
            raise type(error)(f"{self.title}: {error}") from error
        except OSError as error:
            raise ChannelError(f"{self.title}: {error.strerror or repr(error)}") from error
        except Exception as error:
            raise TuningError(f"{self.title}: its driver raised {error!r}") from error

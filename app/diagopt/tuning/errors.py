class TuningError(Exception):
    """Tuning can't begin or go on. The message says what to change."""


class ChannelError(TuningError):
    """A channel has trouble that may pass, such as a timeout or an invalid alarm."""

"""Tunes a machine from a list of its channels. The server never runs any of this."""

from diagopt.tuning.checking import Checked, check
from diagopt.tuning.drivers import Driver, Sample
from diagopt.tuning.errors import ChannelError, TuningError
from diagopt.tuning.loop import tune
from diagopt.tuning.report import Tuned

__all__ = ["ChannelError", "Checked", "Driver", "Sample", "Tuned", "TuningError", "check", "tune"]

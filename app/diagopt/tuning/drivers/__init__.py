"""Drivers: each gets and sets the channels of one kind of instrument."""

from diagopt.tuning.drivers.interface import Driver, Sample

__all__ = ["Driver", "Sample"]

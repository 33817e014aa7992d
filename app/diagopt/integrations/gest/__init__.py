"""A generator by the gest-api standard, for libEnsemble, optimas, Xopt and bluesky-adaptive."""

from diagopt.integrations import needing

with needing("gest"):
    import gest_api  # noqa: F401

from diagopt.integrations.gest.generator import Generator

__all__ = ["Generator"]

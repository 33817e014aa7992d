"""A sampler for Optuna."""

from diagopt.integrations import needing

with needing("optuna"):
    import optuna  # noqa: F401

from diagopt.integrations.optuna.sampler import Sampler

__all__ = ["Sampler"]

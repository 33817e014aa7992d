"""Bayesian optimization with a Gaussian process over numbers, levels and labels.

    kernel, process   the covariance, and the regression with its hyperparameter fit
    surrogate         one process for each objective, measured limit and kind of failure
    acquisition       the acquisition's interface; `improvement` is expected improvement
    optimizer         maximizes the acquisition over the allowed set
    proposer          offers the maximizers, after the initial `design`

The model follows from the trials alone, so only its budget is stored.
"""

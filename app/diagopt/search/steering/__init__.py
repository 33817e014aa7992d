"""Points for hardware that can't take just any: some settings are held, or moves are limited.

Descents need every axis and any step, so they have no part here. Start reading at `pilot`.
"""

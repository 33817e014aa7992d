"""Simulated machines that are tuned from a working start, and the tuners that compete on them."""

"""Noise: whether there is any, which trial is best in spite of it, and trials that measure it."""

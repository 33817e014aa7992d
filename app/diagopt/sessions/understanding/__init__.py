"""Predictions and insight. They read a bounded sample of rows, and need no search and no lock."""

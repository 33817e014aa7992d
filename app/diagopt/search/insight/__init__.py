"""What the trials say of the black box: predictions, what matters, and whether to go on.

It serves people, not the search, so it works for any strategy and aims at honest error bars.
"""

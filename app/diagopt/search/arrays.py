"""Names for the NumPy arrays of the search."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Rows = NDArray[np.intp]
Mask = NDArray[np.bool_]


def least(numbers: Array, count: int) -> Rows:
    """Return the indices of the `count` least numbers, least first; the older wins a tie."""
    if count == 1 and len(numbers):
        return np.array([numbers.argmin()])
    last = min(count, len(numbers) - 1)
    low = np.flatnonzero(numbers <= np.partition(numbers, last)[last])
    return low[np.argsort(numbers[low], kind="stable")[:count]]

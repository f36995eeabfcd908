"""A table's array of whole numbers, in a form that compiled code can index whatever its width."""

from bisect import bisect_left
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shieldd._core import COMPILED
from shieldd._tables.container import require

_COMPILED = COMPILED


class Numbers:
    """Arrays of 16 and of 32 bits, the only ones that are ever large, are used where they lie."""

    def __init__(self, values: NDArray[Any]) -> None:
        require(int(values.max(initial=0)) < 1 << 32, "an array has a number of over 32 bits")
        self._is_wide = values.itemsize > 2
        self._values = values.astype(np.uint32 if self._is_wide else np.uint16, copy=False).reshape(-1).data
        if self._is_wide:
            self._wide = self._values
        else:
            self._narrow = self._values

    def at(self, index: int) -> int:
        return self._wide[index] if self._is_wide else self._narrow[index]

    def search(self, wanted: int, low: int, high: int) -> int:
        """The first index from `low` whose number is at least `wanted`, or else `high`. They must ascend.

        Searches of one and the same range are quickest: none waits for the last, and all take as many steps.
        """
        if not _COMPILED:
            return bisect_left(self._values, wanted, low, high)
        size = high - low
        while size > 1:  # with no branch to mispredict
            half = size >> 1
            low += half * (self.at(low + half - 1) < wanted)
            size -= half
        return low + (size == 1 and self.at(low) < wanted)


def zeros(count: int) -> list[Any]:
    """For an attribute that is a C array of this length in the compiled core."""
    return [0] * count

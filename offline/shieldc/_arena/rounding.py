"""From computed risks to the 32 bits that a table stores."""

import numpy as np
from numpy.typing import NDArray


def narrow(risks: NDArray[np.float64], upward: bool = False) -> NDArray[np.float32]:
    """Never above 1, never 0 unless they are, and with `upward` never lowered."""
    stored = np.clip(risks.astype(np.float32), np.finfo(np.float32).tiny, 1)
    stored *= risks > 0
    return np.where(stored < risks, np.nextafter(stored, np.float32(1)), stored) if upward else stored

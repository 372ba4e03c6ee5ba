# SPDX-License-Identifier: GPL-3.0-or-later
"""A user's own rival, named as package.module:function."""

import numpy as np

from ...detectors.user_function import UserFunction
from ...link.settings import LinkConfig


class UserRival(UserFunction):
    """Calls function(link, samples), which returns the data's symbols or LLRs, or None."""

    role = "rival"

    def __call__(self, link: LinkConfig, samples: np.ndarray, blocks: int) -> np.ndarray | None:
        """The LLRs of (blocks, N_b), or None if the function found no frame."""
        with self._lock:
            # It gets a copy, since other rivals get the same samples.
            result = self._called(link, samples.copy())
            if result is None:
                return None
            shape = (blocks, link.block_symbols)
            return self._soft_values(result, shape, (blocks * link.block_symbols,)).astype(float)

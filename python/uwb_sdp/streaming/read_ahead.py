# SPDX-License-Identifier: GPL-3.0-or-later
"""Lets one stage of a stream run on a thread of its own."""

from collections.abc import Iterator
from concurrent.futures import Executor
from typing import TypeVar

T = TypeVar("T")


def one_ahead(items: Iterator[T], executor: Executor) -> Iterator[T]:
    """The same items. The executor makes each while the caller works on the one before."""
    coming = executor.submit(next, items, None)
    try:
        while (item := coming.result()) is not None:
            coming = executor.submit(next, items, None)
            yield item
    finally:
        # Wait for the item under way, so that nothing reads the input once the caller has left.
        coming.exception()

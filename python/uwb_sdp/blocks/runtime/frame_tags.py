# SPDX-License-Identifier: GPL-3.0-or-later
"""The tags that make frames of vectors. A file loses them, or gives them back in wrong places."""

from typing import Any

import pmt

from .complaints import Complaints
from .core import Core, Tag

_CURE = "Save and replay the samples, or the vectors of autocorrelation_receiver"


class FrameTags:
    """Reads the tags of this `key`, which the block called `source` sets on each frame's start."""

    def __init__(self, label: str, key: str, source: str) -> None:
        self._complaints = Complaints(label)
        self._key = key
        self._source = source
        self._has_seen_tag = False
        self._dropped = 0
        self._last: Any = pmt.PMT_NIL

    def restart(self) -> None:
        """Another run may bring the same frame again."""
        self._last = pmt.PMT_NIL

    def read(self, block: Core, count: int) -> list[Tag]:
        """The tags on the block's next vectors. It warns if those seem to come from a file."""
        tags = block.input_tags(self._key, count)
        # In a live chain the very first vector has a tag. Later ones may lose theirs to a `lock`.
        self._has_seen_tag = self._has_seen_tag or bool(tags)
        if not self._has_seen_tag:
            self._dropped += count
            self._complaints.make(
                "untagged",
                f'dropped vectors ({self._dropped} so far): they have no "{self._key}" tag. '
                f"{self._source} sets it, and a file of its vectors does not keep it. {_CURE}",
            )
        for _, value in tags:
            # Each tag holds its frame's place in the stream, so no two are equal.
            if pmt.equal(value, self._last):
                self._complaints.make(
                    "repeated",
                    f'a "{self._key}" tag came twice, which cuts its frame short. File Meta Source '
                    f"repeats it at each segment of a file. {_CURE}",
                )
            self._last = value
        return tags

# SPDX-License-Identifier: GPL-3.0-or-later
"""Logs of Decawave's DecaRanging, which hold a DW1000's whole accumulator for each reception."""

import re
import warnings

import numpy as np

from ...channel.models import Channel
from ..text_tables import decode_text

_TAP_NS = 1e9 / 998.4e6
# The accumulator is mostly noise. A response is the kept taps, which include the early ones.
_KEPT_TAPS = 150
_EARLY_TAPS = 5  # These lie before the first path.
_RECEPTION = re.compile(r"^\W*RX (OK|E)\b(.*)", re.MULTILINE)
_FIRST_PATH = re.compile(r"HLP\((\d+)")
_TAPS = re.compile(r"Accum Len (\d+)\W*\n((?:\s*-?\d+ *, *-?\d+[ \t]*\n)*)")


def text_of(data: bytes) -> str:
    """The log's text, or "" if this is no log. DecaRanging leaves stray NULs in it."""
    if b"Accum Len" not in data.replace(b"\0", b""):
        return ""
    text = decode_text(data).replace("\0", "")
    return re.sub(r"\r\n?", "\n", text) + "\n"


def responses(text: str) -> list[Channel]:
    """The accumulator of each good reception, cut to its response."""
    found = []
    cut_short = 0
    receptions = list(_RECEPTION.finditer(text))
    ends = [each.start() for each in receptions[1:]] + [len(text)]
    for reception, end in zip(receptions, ends, strict=False):
        first_path = _FIRST_PATH.search(reception[2])
        listed = _TAPS.search(text, reception.end(), end)
        if reception[1] != "OK" or not first_path or not listed:
            continue
        parts = np.array(listed[2].replace(",", " ").split(), float)
        first = max(0, int(first_path[1]) - _EARLY_TAPS)
        taps = parts.view(complex)[first : first + _KEPT_TAPS]
        if len(parts) != 2 * int(listed[1]) or not taps.any():
            cut_short += 1
        else:
            found.append(Channel(np.arange(len(taps)) * _TAP_NS, taps))
    if not found:
        raise ValueError("this DecaRanging log has no whole reception that is 'RX OK' with an HLP")
    if cut_short:
        warnings.warn(
            f"{cut_short} of a DecaRanging log's receptions have damaged taps, and are left out",
            stacklevel=1,
        )
    return found

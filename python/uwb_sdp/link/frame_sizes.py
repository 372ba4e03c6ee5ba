# SPDX-License-Identifier: GPL-3.0-or-later
"""How many symbols a packet takes. docs/frame-format.md is the definition."""

import math

# The header has five bytes, and is sent four times.
HEADER_BYTES = 5
HEADER_COPIES = 4
HEADER_SYMBOLS = 8 * HEADER_BYTES * HEADER_COPIES
# A body has twelve bytes of fields and a CRC-32, beside its data.
OVERHEAD_BYTES = 16
_MAX_BODY_BYTES = 65535
MAX_PDU_BYTES = 65535
CONSTRAINT_LENGTH = 7


def frame_symbols(body_bytes: int, coded: bool) -> int:
    """The symbols of a header and its body. The rate-1/2 code adds a tail that terminates it."""
    bits = 8 * body_bytes
    return HEADER_SYMBOLS + (2 * (bits + CONSTRAINT_LENGTH - 1) if coded else bits)


def longest_body(symbols: int, coded: bool) -> int:
    """The most bytes that a body can have in a frame that has `symbols` symbols."""
    spare = symbols - frame_symbols(0, coded)
    return min(spare // (16 if coded else 8), _MAX_BODY_BYTES)


def packet_blocks(data_bytes: int, block_symbols: int, coded: bool) -> int:
    """The data blocks of a frame that carries these bytes."""
    return math.ceil(frame_symbols(OVERHEAD_BYTES + data_bytes, coded) / block_symbols)


def capacity(data_blocks: int, block_symbols: int, coded: bool) -> int:
    """The data bytes in a full frame."""
    room = longest_body(data_blocks * block_symbols, coded) - OVERHEAD_BYTES
    if room < 1:
        needed = packet_blocks(1, block_symbols, coded)
        raise ValueError(
            f"data_blocks must be at least {needed} to hold a packet, not {data_blocks}"
        )
    return room

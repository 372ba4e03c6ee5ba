# SPDX-License-Identifier: GPL-3.0-or-later
"""What the blocks share: lifetime, errors, buffers, PMTs and radios.

These are the ways in which Python blocks go wrong in GNU Radio 3.10, each with its cure.

An exception kills one thread, and the flowgraph hangs.
    failure.py raises it in its own `run_flowgraph`, or exits.
The scheduler crashes on a block that Python has freed, and a kept block keeps its buffers.
    Each flowgraph or hierarchical block holds those of our blocks that it connects: lifetime.py.
Before 3.10.7, a second run gets small buffers.
    A block forgets its buffers' sizes when it stops.
Held data is lost when the input ends.
    A block watches the one before it, a `blocks.copy` if need be, and asks for no input while it
    has work.
Each `work()` call costs about 200 us.
    Buffers have up to 16 MB. A block waits when little has arrived: 20 ms, or 36 in an idle
    `receiver`.
Only input wakes a block.
    A modulator whose bytes will fall due asks for no input, and sleeps in short steps.
A radio's queue runs dry while Python is busy.
    The sink feeds it in a loop, and shortens Python's switch interval while it is open.
A message can arrive after the items that it describes.
    A frame's models travel in a tag on its first item.
"""

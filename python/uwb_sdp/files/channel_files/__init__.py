# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads users' channel files. docs/channels.md lists what they may hold.

`reader` tells the kind of a file. `matlab`, `decaranging` and a text table's `headers` follow.
`names`, `variables` and `unnamed_tables` work out what the numbers mean, and `layouts` makes
channels of them.
"""

from .reader import Columns, read_and_tell, read_channels

__all__ = ["Columns", "read_and_tell", "read_channels"]

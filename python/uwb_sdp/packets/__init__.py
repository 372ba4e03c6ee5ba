# SPDX-License-Identifier: GPL-3.0-or-later
"""From bytes to the bits of a frame, and back."""

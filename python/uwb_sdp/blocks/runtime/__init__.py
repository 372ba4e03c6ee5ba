# SPDX-License-Identifier: GPL-3.0-or-later
"""What the blocks share: lifetime, errors, buffers, PMTs and radios."""

# SPDX-License-Identifier: GPL-3.0-or-later
"""From a frame with its models to symbols, and on to packets."""

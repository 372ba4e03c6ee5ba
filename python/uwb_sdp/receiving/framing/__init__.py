# SPDX-License-Identifier: GPL-3.0-or-later
"""Collects each frame's periods, and reads its length from its header."""

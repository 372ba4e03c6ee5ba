# SPDX-License-Identifier: GPL-3.0-or-later
"""The second-order Volterra model as users see it, and the ways to get one."""

# SPDX-License-Identifier: GPL-3.0-or-later
"""The second-order Volterra model of correlator outputs."""

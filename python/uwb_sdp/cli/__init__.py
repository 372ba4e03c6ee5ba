# SPDX-License-Identifier: GPL-3.0-or-later
"""The uwb-sdp command."""

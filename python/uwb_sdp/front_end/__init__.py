# SPDX-License-Identifier: GPL-3.0-or-later
"""From samples to correlator outputs, with their side information."""

# SPDX-License-Identifier: GPL-3.0-or-later
"""The stages from samples to packets, and the chain that joins them."""

# SPDX-License-Identifier: GPL-3.0-or-later
"""The steps of estimation that both families use: gain, clock and first path."""

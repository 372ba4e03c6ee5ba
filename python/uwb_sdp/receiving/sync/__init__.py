# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds frames in the stream of correlator outputs."""

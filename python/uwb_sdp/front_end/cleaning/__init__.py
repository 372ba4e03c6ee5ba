# SPDX-License-Identifier: GPL-3.0-or-later
"""Takes interference off the samples, before the correlator."""

# SPDX-License-Identifier: GPL-3.0-or-later
"""Users' files, and safe output."""

# SPDX-License-Identifier: GPL-3.0-or-later
"""Error rates over channel draws."""

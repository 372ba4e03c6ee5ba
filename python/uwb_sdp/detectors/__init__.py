# SPDX-License-Identifier: GPL-3.0-or-later
"""From a model and observations to symbols."""

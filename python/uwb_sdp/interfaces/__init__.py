# SPDX-License-Identifier: GPL-3.0-or-later
"""What the chain asks of a family of models, and what it hands to one."""

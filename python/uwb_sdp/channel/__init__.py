# SPDX-License-Identifier: GPL-3.0-or-later
"""What lies between the modulator and the receiver."""

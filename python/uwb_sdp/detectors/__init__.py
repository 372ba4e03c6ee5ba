# SPDX-License-Identifier: GPL-3.0-or-later
"""The detectors as users call them: by name, as their own function, or the bare SDP."""

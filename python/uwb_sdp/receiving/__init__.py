# SPDX-License-Identifier: GPL-3.0-or-later
"""The stages that both families share, from sync to packets, and the chain that joins all."""

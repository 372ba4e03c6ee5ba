# SPDX-License-Identifier: GPL-3.0-or-later
"""What a stream needs beside its DSP: buffers, a reading thread, time stamps and pace."""

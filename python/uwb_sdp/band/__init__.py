# SPDX-License-Identifier: GPL-3.0-or-later
"""The family of the schemes with reference pulses, whose model is a band of the forms.

A frame goes through these modules in turn:
    search.py      finds its pilots, and places the blocks' window on the channel's taps.
    training.py    levels and retimes it, and fits the pilots, by fit.py.
    estimators.py  give its models (model.py), and make it a `BandFrame` (frame.py).
    carrier.py     measures its carrier offset, for the status.
    detector.py    decides its symbols and their LLRs. baselines.py has the detectors to beat.
known_channel.py makes the model, and the frame, of a channel that the caller knows.
"""

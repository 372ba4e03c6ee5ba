# SPDX-License-Identifier: GPL-3.0-or-later
"""The family of scheme dbpsk, whose model is the channel's taps.

A frame goes through these modules in turn:
    search.py      finds its pilots, and places the blocks' window on the channel's taps.
                   search_design.py has what that needs to know of the pilots.
    training.py    levels it, discounts its bursts, and fits the pilots, by fit.py.
    estimators.py  give its models (model.py), and make it a `TapFrame` (frame.py).
    ebn0.py        measures its Eb/N0, for the status.
    detector.py    decides its symbols and their LLRs. baselines.py has the detector to beat.
    turbo.py       decodes it again, with priors.py, if it is coded and its CRC fails.
known_channel.py makes the model, and the frame, of a channel that the caller knows.
"""

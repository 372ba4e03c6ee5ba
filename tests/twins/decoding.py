"""The twins of lib/decoding/. They sum over every word, so they suit short ones only."""

import itertools

import numpy as np
from scipy.special import logsumexp


def all_words(length):
    return np.array(list(itertools.product((0, 1), repeat=length)))


def llrs_of(bits, log_chances):
    """Each bit's LLR, given (words, bits) and each word's log-probability."""
    ones = logsumexp(np.where(bits == 1, log_chances[:, None], -np.inf), axis=0)
    zeros = logsumexp(np.where(bits == 0, log_chances[:, None], -np.inf), axis=0)
    return ones - zeros


def encoded(polynomials, data):
    """The terminated code's bits, two for each step. Bit 0 of a polynomial is the newest input."""
    outputs = [np.convolve(data, [p >> k & 1 for k in range(7)]) % 2 for p in polynomials]
    return np.transpose(outputs).ravel()


def decode_convolutional(polynomials, llrs):
    """The coded bits' extrinsic LLRs, and the data bits' LLRs."""
    data = all_words(len(llrs) // 2 - 6)
    coded = np.array([encoded(polynomials, word) for word in data])
    log_chances = coded @ llrs
    return llrs_of(coded, log_chances) - llrs, llrs_of(data, log_chances)


def decode_differential(polarity_llrs, priors):
    """For one block: the symbols' extrinsic LLRs, and the polarities' means."""
    polarities = all_words(len(polarity_llrs))
    symbols = (polarities[:, :-1] == polarities[:, 1:]).astype(int)
    log_chances = polarities @ polarity_llrs + symbols @ priors
    return llrs_of(symbols, log_chances) - priors, np.tanh(llrs_of(polarities, log_chances) / 2)

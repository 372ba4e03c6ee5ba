"""Twins of lib/tracking/. They rest on the kernels of lib/dbpsk/, which have twins of their own."""

import numpy as np
from gnuradio.uwb_sdp import _kernels
from gnuradio.uwb_sdp.dbpsk.detector import decide
from gnuradio.uwb_sdp.dbpsk.fit import TapFit, model_of_fit
from gnuradio.uwb_sdp.dbpsk.model import block_shape

from twins import trends
from twins.constants import tuning


def weight_floor(taps, noise, lags):
    return noise / (2 * lags) + tuning.floor_of_signal * np.sum(np.square(taps)) / taps.shape[1]


def whole_model(link, fit):
    floor = weight_floor(fit.taps, fit.noise, link.lag_pulses)
    return _kernels.TapModel(block_shape(link), fit.taps, 0, fit.carrier_offset, floor, fit.noise)


def improved(link, fit, blocks, polarities, steps, prior=0):
    taps, offset = _kernels.fit_taps(whole_model(link, fit), *blocks, polarities, steps, prior)
    return TapFit(taps, offset, fit.noise, len(polarities) * (1 + prior))


def fit_pilots(link, fit, blocks, polarities):
    absorbed = link.guard_symbols / (len(polarities) * link.block_periods)
    absorbed *= max(1, fit.taps[0].size / link.model_outputs)
    fit = improved(link, fit, blocks, polarities, tuning.first_pilot_steps)
    for steps in tuning.pilot_steps:
        fit = improved(link, fit, blocks, polarities, steps)
        noises = _kernels.measure_words(whole_model(link, fit), *blocks, polarities)[:, 1]
        fit = fit._replace(noise=np.median(noises) / (1 - min(absorbed, 0.5)))
    return fit


def own_state(link, start, shift, blocks, polarities):
    half = improved(link, start, blocks, polarities, steps=1, prior=1)
    taps = np.roll(2 * half.taps - start.taps, shift, axis=0)
    return np.r_[taps.ravel(), 2 * half.carrier_offset - start.carrier_offset]


def fit_of(link, estimate, section, noise):
    state, count = estimate
    first, end, shift = section
    taps = np.roll(state[:-1].reshape(link.guard_symbols, link.slots, -1), -shift, axis=0)
    return TapFit(taps.astype(np.float32), state[-1], noise, count * (end - first))


def smooth_taps(link, sections, states, noise):
    estimates, is_steady = trends.smooth(np.array(states, float))
    fits = [fit_of(link, *each, noise) for each in zip(estimates, sections, strict=True)]
    return fits, is_steady and sections[-1].shift == 0


def decide_until_it_fits(link, fit, blocks):
    """The last fit, the means that it gave, and whether the first one fitted well."""

    def decided(fit):
        sections = [(model_of_fit(link, fit), slice(None))]
        return decide(blocks, sections, max_solves=1, has_lenient_check=True)

    found = decided(fit)
    was_foreseen = found.misfits.max() < tuning.good_misfit
    for _ in range(tuning.retries):
        if found.misfits.max() < tuning.good_misfit:
            break
        closer = improved(link, fit, blocks, found.means, tuning.retry_steps, tuning.retry_prior)
        again = decided(closer)
        if again.misfits.sum() >= found.misfits.sum():
            break
        fit, found = closer, again
    return fit, found.means, was_foreseen


def final_fit(link, smoothed, blocks, means, was_foreseen):
    misfits = model_of_fit(link, smoothed).measure(blocks, np.sign(means)).misfits
    if was_foreseen or misfits.max() < tuning.good_misfit:
        return smoothed
    return improved(link, smoothed, blocks, means, tuning.final_steps, tuning.retry_prior)


def track_taps(link, blocks, pilot_sections, data_sections, known, pilot_fit):
    """The data's fits, the pilots' residual, the data's means, and all the states."""
    pilots = [(blocks.between(first, end), known[first:end]) for first, end, _ in pilot_sections]
    states = [own_state(link, pilot_fit, 0, *each) for each in pilots]
    decisions = []
    for section in data_sections:
        own = blocks.between(section.first, section.end)
        forecast = fit_of(link, trends.forecast(states), section, pilot_fit.noise)
        fit, means, was_foreseen = decide_until_it_fits(link, forecast, own)
        states.append(own_state(link, fit, section.shift, own, means))
        decisions.append((own, means, was_foreseen))

    fits, is_steady = smooth_taps(link, pilot_sections + data_sections, states, pilot_fit.noise)
    pairs = zip(fits, pilots, strict=False)
    _, noises, _, above = np.hstack([model_of_fit(link, f).measure(*p) for f, p in pairs])
    noise = min(np.sort(noises)[len(noises) // 2], 2 * pilot_fit.noise)
    residual = min(np.sort(above)[3 * len(above) // 4], tuning.most_pilots_residual)

    fits = [fit._replace(noise=noise) for fit in fits[len(pilots) :]]
    if is_steady:
        fits = fits[:1]
    else:
        fits = [final_fit(link, fit, *own) for fit, own in zip(fits, decisions, strict=True)]
    return fits, residual, np.concatenate([means for _, means, _ in decisions]), states

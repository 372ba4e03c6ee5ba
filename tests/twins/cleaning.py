"""Twins of lib/cleaning/. Samples are one row, real or complex."""

from types import SimpleNamespace

import numpy as np

from .constants import tuning


def run_energies(samples, run):
    """Each run's energy about a DC level that follows slowly. Real samples are taken in pairs."""
    is_complex = np.iscomplexobj(samples)
    pairs = samples if is_complex else samples[::2] + 1j * samples[1::2]
    runs = pairs.reshape(-1, run if is_complex else run // 2)
    dc = samples[0] if is_complex else samples[0] * (1 + 1j)
    energies = []
    usual = None
    for values in runs:
        energy = np.sum(np.abs(values - dc) ** 2)
        energies.append(energy)
        usual = usual or energy
        dc += min(1, usual / energy) * tuning.burst_dc_step * (values.mean() - dc)
        usual += (min(energy, tuning.burst_level_limit * usual) - usual) * tuning.burst_level_step
    return np.array(energies)


def burst_verdicts(samples, run, window, needed):
    """Whether each run is a burst, up to the first that only later samples could decide."""
    energies = run_energies(samples, run)
    verdicts = []
    for k, energy in enumerate(energies):
        is_nearly_as_loud = energies >= energy / tuning.burst_power_ratio
        before = is_nearly_as_loud[max(0, k - window) : k].sum()
        after = is_nearly_as_loud[k : k + window].sum()
        unseen = max(0, k + window - len(energies))
        if max(before, after) < needed <= after + unseen:
            break
        verdicts.append(max(before, after) < needed)
    return verdicts


class Ratios:
    """lib/cleaning/ratios.h and own_lines.h. `settings` has the arguments of LimiterSettings."""

    def __init__(self, settings, frame_windows):
        self.settings = SimpleNamespace(**settings)
        self.frame_windows = frame_windows
        self.singles = []
        self.usuals = []
        self.sender_seen = -np.inf

    def powers(self, spectrum):
        side = self.settings.smoothing_bins
        return sum(np.roll(np.abs(spectrum) ** 2, shift) for shift in range(-side, side + 1))

    def quantile(self, values, share):
        return np.sort(values[self.settings.band])[int(share * len(self.settings.band))]

    def judge(self, spectrum):
        """The ratios and their peak."""
        s = self.settings
        self.singles.append(self.powers(spectrum))
        powers = sum(self.singles[-s.memory_windows :]) / s.memory_windows
        self.usuals.append(self.quantile(powers, s.usual_quantile))
        ratios = powers / self.usuals[-1]
        if ratios.max() > s.trigger and self.frame_windows:
            return self.without_data(powers, ratios)
        if ratios.max() > s.trigger and s.partner_rank >= 0:
            return self.without_references(ratios)
        return ratios, ratios.max()

    def expects_sender(self):
        return len(self.singles) < self.sender_seen + tuning.sender_windows

    def without_references(self, ratios):
        is_high = ratios > tuning.least_limited_ratio
        partners = np.where(is_high, self.partner_prominences(ratios), 1)
        if self.expects_sender():
            ratios = ratios / (1 + is_high * (partners / tuning.own_prominence) ** 2)
        else:
            ratios = ratios / partners
        peak = np.max(ratios if self.expects_sender() else ratios / partners)
        is_alone = self.settings.takes_steady_lines and partners.max() < tuning.least_limited_ratio
        if peak > self.settings.trigger and (self.expects_sender() or is_alone):
            self.sender_seen = len(self.singles)
        return ratios, peak

    def partner_prominences(self, ratios):
        s = self.settings
        gap = int(np.ceil(s.line_spacing / 4))
        padded = np.pad(ratios, gap, "edge")
        prominences = ratios / np.maximum(1, np.minimum(padded[: -2 * gap], padded[2 * gap :]))
        distances = np.floor(np.arange(1, s.bins) * s.line_spacing + 0.5)
        found = []
        for k in range(s.bins):
            repeats = prominences[np.isin(np.abs(np.arange(s.bins) - k), distances)]
            found.append(np.sort(np.r_[repeats, np.ones(s.bins)])[-1 - s.partner_rank])
        return np.array(found)

    def without_data(self, powers, ratios):
        s = self.settings
        periods_done = (len(self.singles) - 1) // self.frame_windows
        since = max(0, periods_done - 1) * self.frame_windows
        steady = np.minimum(powers, tuning.steady_dip * np.min(self.singles[since:], axis=0))
        pilots = max(self.usuals[since:])
        if np.max(powers - steady) > tuning.data_margin * s.line_spacing * pilots:
            self.sender_seen = len(self.singles)
        if self.expects_sender():
            return ratios, ratios.max()
        if not s.takes_steady_lines:
            return ratios, 0
        least = tuning.least_limited_ratio
        ratios = np.where(ratios > least, np.maximum(least, steady / pilots), ratios)
        return ratios, ratios.max()


def look_for_lines(settings, frame_windows, spectra, dc_spectrum, level):
    """Whether each spectrum has a line, and the DC level from it on."""
    judge = Ratios(settings, frame_windows)
    found = []
    for spectrum in spectra:
        rest = spectrum - level * dc_spectrum
        has_line = judge.judge(rest)[1] > settings["trigger"]
        mean = spectrum[0] / dc_spectrum[0]
        without_mean = judge.powers(spectrum - mean * dc_spectrum).max()
        if has_line and tuning.dc_gain * without_mean < judge.powers(rest).max():
            level = mean
        found.append((has_line, level))
    return tuple(np.array(each) for each in zip(*found, strict=True))


def limit_spectra(settings, frame_windows, spectra):
    """The gains, and whether each window has a strong peak."""
    judge = Ratios(settings, frame_windows)
    slow = np.ones(settings["bins"])
    held = 0
    gains, is_strong = [], []
    for spectrum in spectra:
        ratios, peak = judge.judge(spectrum)
        held = max(
            min(peak / settings["trigger"], 2 + 2 * tuning.limiter_onset), tuning.peak_decay * held
        )
        onset = np.clip((held - 1) / tuning.limiter_onset, 0, 1)
        width = judge.quantile(ratios, tuning.width_quantile)
        strength = onset * min(width / settings["knee"], tuning.greatest_strength)
        target = 1 / np.hypot(1, strength * ratios)

        slow *= 1 + tuning.slow_gain_step * 2 * (target - slow) / (target + slow)
        slow = np.maximum(slow, tuning.least_slow_gain)
        slow[(slow > tuning.resting_gain) & (strength == 0)] = 1
        is_strong.append(peak > tuning.strong_peak * settings["trigger"])
        gains.append(np.minimum(slow, tuning.gain_slack * target if is_strong[-1] else 1))
    return np.array(gains), np.array(is_strong)


def limit_clicks(windows, is_strong, cell_samples, decay, usual):
    """The windows with their clicks limited, and a cell's usual peak power after them."""
    windows = windows.copy()
    size = windows.shape[1]
    cells = size // 2 // cell_samples
    for row in np.flatnonzero(is_strong):
        powers = np.abs(windows[row]) ** 2
        peaks = powers[size // 4 :][: cells * cell_samples].reshape(cells, -1).max(axis=1)
        usual = max(np.sort(peaks)[(cells - 1) // 2], decay * usual)
        windows[row] *= np.minimum(1, tuning.click_limit * usual / powers)
    return windows, usual

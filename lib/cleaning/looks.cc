// SPDX-License-Identifier: GPL-3.0-or-later
// The looks by which a limiter learns whether it is needed, and what the DC level is.
#include "ratios.h"
#include "simd/entry_points.h"
#include "tuning.h"

namespace gr::uwb_sdp::UWB_SDP_PATH
{
namespace
{

using Complex = std::complex<float>;

/// Write the spectrum of the same window, less a constant.
void take_off(const Complex* spectrum, DcLevel dc, std::vector<Complex>& rest)
{
    // Complex's own product checks for infinities, which would keep the loop from being vectorised.
    const float re = dc.level.real();
    const float im = dc.level.imag();
    for (std::size_t k = 0; k < rest.size(); ++k)
        rest[k] = {spectrum[k].real() - re * dc.spectrum[k].real() + im * dc.spectrum[k].imag(),
                   spectrum[k].imag() - re * dc.spectrum[k].imag() - im * dc.spectrum[k].real()};
}

} // namespace

void look_for_lines(const LimiterSettings& settings, LimiterMemory& memory, const Complex* spectra,
                    std::size_t count, DcLevel dc, Complex* levels, bool* has_line)
{
    const FlushDenormals flush;
    Ratios ratios(settings, memory);
    std::vector<Complex> rest(settings.bins);
    const auto measure = [&](Complex level) {
        if (level == Complex{})
            return ratios.measure(spectra);
        take_off(spectra, {dc.spectrum, level}, rest);
        return ratios.measure(rest.data());
    };
    const auto highest_power = [&](Complex level) {
        return measure(level) ? ratios.highest_power() : INFINITY;
    };
    for (std::size_t look = 0; look < count; ++look, spectra += settings.bins) {
        has_line[look] = measure(dc.level) && ratios.judge() > settings.trigger;
        const Complex mean = spectra[0] / dc.spectrum[0].real();
        if (has_line[look] && tuning::dc_gain * highest_power(mean) < highest_power(dc.level))
            dc.level = mean;
        levels[look] = dc.level;
    }
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH

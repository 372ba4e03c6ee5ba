// SPDX-License-Identifier: GPL-3.0-or-later
// Follows a band that changes during a frame.
//
// Going forwards, each section of blocks is decided on the fit of the section before it, and is
// then fitted. Such a fit moves only where the section differs from the one before, so it lags
// behind the channel. The fits are therefore made again going backwards, where they lag the other
// way. Then
//     the model of section k = (forward fit of k - 1 + backward fit of k + 1) / 2.
// The section's own fit is left out, so its wrong decisions can hardly confirm themselves.
#include "simd/entry_points.h"
#include "tuning.h"

#include <algorithm>
#include <cmath>

namespace gr::uwb_sdp::UWB_SDP_PATH
{
namespace
{

struct Fit {
    std::vector<float> coefficients;
    std::vector<float> variance;
};

class BandTracker
{
public:
    explicit BandTracker(const BandTraining& training)
        : training(training), edges(training.edges), words(edges.back() * training.symbols)
    {
        std::copy_n(training.pilots, edges[1] * training.symbols, words.data());
    }

    /// Each section's fit. Its variance is a fading mean up to there.
    std::vector<Fit> go_forwards()
    {
        const Fit pilots{training.pilot_coefficients, training.pilot_variance};
        std::vector<Fit> fits;
        for (std::size_t section = 0; section + 1 < edges.size(); ++section) {
            const Fit& before = fits.empty() ? pilots : fits.back();
            if (section > 0)
                decide(before, section);
            Fit own = fit_change(before, section);
            for (std::size_t k = 0; k < own.variance.size(); ++k) {
                const float rise = own.variance[k] - before.variance[k];
                own.variance[k] = before.variance[k] + rise / tuning::band_noise_memory;
            }
            fits.push_back(std::move(own));
        }
        return fits;
    }

    /// Each forward fit's coefficients become those of a model, since a long frame's are large.
    std::vector<TrackedBand> go_backwards(std::vector<Fit> fits) const
    {
        const std::size_t last = fits.size() - 1;
        std::vector<TrackedBand> models(last);
        // These are the coefficients of the backward fit of the next section.
        std::vector<float> later = std::move(fits[last].coefficients);
        for (std::size_t section = last; section > 0; --section) {
            Fit smoothed{std::move(fits[section - 1].coefficients), fits[section].variance};
            if (section < last) {
                for (std::size_t k = 0; k < later.size(); ++k)
                    smoothed.coefficients[k] = (smoothed.coefficients[k] + later[k]) / 2;
                if (section > 1)
                    later = fit_change({std::move(later), smoothed.variance}, section).coefficients;
            }
            TrackedBand& model = models[section - 1];
            model.problem = compiled(smoothed);
            model.coefficients = std::move(smoothed.coefficients);
            model.variance = std::move(smoothed.variance);
        }
        return models;
    }

private:
    std::unique_ptr<Problem<float>> compiled(const Fit& fit) const
    {
        const std::vector<double> coefficients(fit.coefficients.begin(), fit.coefficients.end());
        std::vector<double> weights(fit.variance.size());
        for (std::size_t k = 0; k < weights.size(); ++k)
            weights[k] = 1 / std::sqrt(double(fit.variance[k]));
        return std::make_unique<Problem<float>>(training.symbols, training.periods,
                                                coefficients.data(), weights.data(), false);
    }

    /// Set the section's words.
    void decide(const Fit& fit, std::size_t section)
    {
        const std::size_t first = edges[section];
        const std::size_t blocks = edges[section + 1] - first;
        std::vector<float> margins(blocks * training.symbols);
        std::vector<std::int32_t> iterations(blocks);
        const auto converged = std::make_unique<bool[]>(blocks);
        const Observations z{training.z + first * fit.variance.size(), false, blocks};
        const Decisions out{&words[first * training.symbols], margins.data(), iterations.data(),
                            converged.get()};
        detect_by_sdp(*compiled(fit), z, training.solver, out);
    }

    /// One step that moves only the terms in which the section's blocks differ from the fit.
    Fit fit_change(Fit fit, std::size_t section) const
    {
        std::vector<std::int32_t> chosen;
        for (int block = edges[section]; block < edges[section + 1]; ++block)
            if (training.is_usable[block])
                chosen.push_back(block);
        if (chosen.size() < training.least_blocks)
            return fit;
        const Examples examples{training.z,       words.data(),
                                chosen.data(),    static_cast<int>(chosen.size()),
                                training.symbols, training.periods};
        BandFitSettings settings{};
        settings.max_iterations = 1;
        settings.shrinks_to_start = true;
        settings.keeps_noise = true;
        fit_band(examples, settings, fit.coefficients.data(), fit.variance.data());
        return fit;
    }

    const BandTraining& training;
    const std::vector<int>& edges;
    std::vector<std::int8_t> words; // Blocks by symbols.
};

} // namespace

std::vector<TrackedBand> track_band(const BandTraining& training)
{
    BandTracker tracker(training);
    return tracker.go_backwards(tracker.go_forwards());
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH

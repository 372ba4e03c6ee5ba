// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dbpsk.h"

namespace gr::uwb_sdp::bindings
{

/// These are Python's TapFit and BlockRange.
using FitTuple = std::tuple<Array<float>, double, double, double>;
using RangeTuple = std::tuple<int, int, int>;

inline TapFit checked_fit(BlockShape shape, const FitTuple& given)
{
    const auto& [taps, carrier_offset, noise, blocks] = given;
    require_taps(shape, taps);
    require(taps.shape(0) <= shape.periods && noise >= 0 && blocks >= 0, "bad fit");
    const int span = static_cast<int>(taps.shape(0));
    return {{taps.data(), taps.data() + taps.size()}, span, carrier_offset, noise, blocks};
}

inline Array<float> taps_array(BlockShape shape, const std::vector<float>& taps, int span)
{
    const int floats = static_cast<int>(taps.size()) / (span * shape.slots);
    return Array<float>({span, shape.slots, floats}, taps.data());
}

inline FitTuple fit_tuple(BlockShape shape, const TapFit& fit)
{
    return {taps_array(shape, fit.taps, fit.span), fit.carrier_offset, fit.noise, fit.blocks};
}

inline std::vector<FitTuple> fit_tuples(BlockShape shape, const std::vector<TapFit>& fits)
{
    std::vector<FitTuple> tuples;
    for (const TapFit& fit : fits)
        tuples.push_back(fit_tuple(shape, fit));
    return tuples;
}

inline std::vector<BlockRange> checked_sections(const std::vector<RangeTuple>& given)
{
    require(!given.empty(), "there must be a section");
    std::vector<BlockRange> sections;
    for (const auto& [first, end, shift] : given) {
        const int expected = sections.empty() ? 0 : sections.back().end;
        require(first == expected && end > first && std::abs(shift) < 1 << 24,
                "the sections must follow each other from block 0");
        sections.push_back({first, end, shift});
    }
    return sections;
}

inline Array<float> states_array(const std::vector<TapState>& states)
{
    Array<float> array({states.size(), states[0].size()});
    for (std::size_t k = 0; k < states.size(); ++k)
        std::copy(states[k].begin(), states[k].end(), array.mutable_data(k));
    return array;
}

/// Returns the taps that are kept, the delay of the first, and the floor of the weights.
inline py::tuple denoise_taps(BlockShape shape, const FitTuple& fit)
{
    const DenoisedTaps kept = uwb_sdp::denoise_taps(shape, checked_fit(shape, fit));
    return py::make_tuple(taps_array(shape, kept.taps, kept.span), kept.first, kept.floor);
}

inline FitTuple fit_pilots(BlockShape shape, const FitTuple& start, const Array<float>& z,
                           const Array<float>& discounts, const Array<float>& polarities)
{
    const Blocks blocks = checked_blocks(shape, z, discounts);
    const float* words = checked_polarities(shape, blocks, polarities);
    require(blocks.count > 0, "a fit takes some blocks");
    return fit_tuple(
        shape, unlocked(kernels().fit_pilots, shape, checked_fit(shape, start), blocks, words));
}

/// Returns the fits, the pilots' residual, the means, and a row for each section's state.
inline py::tuple track_taps(BlockShape shape, const Array<float>& z, const Array<float>& discounts,
                            const std::vector<RangeTuple>& ranges, std::size_t pilot_sections,
                            const Array<float>& pilot_polarities, const FitTuple& pilot_fit,
                            int max_solves)
{
    const Blocks blocks = checked_blocks(shape, z, discounts);
    const std::vector<BlockRange> sections = checked_sections(ranges);
    require(sections.back().end == z.shape(0), "the sections must hold all the blocks");
    require(pilot_sections > 0 && pilot_sections < sections.size(), "a frame has pilots and data");
    const Blocks pilots = blocks.between(shape, 0, sections[pilot_sections].first);
    const TapTraining training{shape,
                               blocks,
                               sections,
                               pilot_sections,
                               checked_polarities(shape, pilots, pilot_polarities),
                               checked_fit(shape, pilot_fit),
                               max_solves};
    const TrackedTaps found = unlocked(kernels().track_taps, training);
    const Array<float> means({Size(blocks.count - pilots.count), Size(shape.pulses)},
                             found.means.data());
    return py::make_tuple(fit_tuples(shape, found.fits), found.pilots_residual, means,
                          states_array(found.history.states));
}

/// Returns a row for each section's state. Each section has a start of its own.
inline Array<float> own_states(BlockShape shape, const std::vector<FitTuple>& starts,
                               const std::vector<RangeTuple>& ranges, const Array<float>& z,
                               const Array<float>& discounts, const Array<float>& polarities)
{
    const Blocks blocks = checked_blocks(shape, z, discounts);
    const float* words = checked_polarities(shape, blocks, polarities);
    const std::vector<BlockRange> sections = checked_sections(ranges);
    require(sections.back().end == z.shape(0), "the sections must hold all the blocks");
    require(starts.size() == sections.size(), "each section needs a start");
    std::vector<TapFit> fits;
    for (const FitTuple& start : starts) {
        fits.push_back(checked_fit(shape, start));
        require(fits.back().taps.size() == fits[0].taps.size(), "the starts must be of one size");
    }
    std::vector<TapState> states;
    unlocked([&] {
        for (std::size_t k = 0; k < sections.size(); ++k) {
            const BlockRange section = sections[k];
            const Blocks own = blocks.between(shape, section.first, section.end);
            states.push_back(kernels().own_state(shape, fits[k], section.shift, own,
                                                 words + section.first * shape.pulses));
        }
    });
    return states_array(states);
}

/// Returns the members of SmoothedFits.
inline py::tuple smooth_taps(BlockShape shape, const std::vector<RangeTuple>& ranges,
                             const Array<float>& states, int span, double noise)
{
    TapHistory history{checked_sections(ranges), {}, span};
    require(states.ndim() == 2 && states.shape(0) == Size(ranges.size()) && ranges.size() > 1,
            "there must be a state for each of two or more sections");
    const Size numbers = states.shape(1);
    require(span > 0 && span <= shape.periods && numbers > 1 &&
                (numbers - 1) % (span * shape.slots) == 0,
            "a state must be the taps and the carrier offset");
    for (Size k = 0; k < states.shape(0); ++k)
        history.states.emplace_back(states.data(k), states.data(k) + numbers);
    const SmoothedFits found = unlocked(kernels().smooth_taps, history, noise);
    return py::make_tuple(fit_tuples(shape, found.fits), found.is_steady);
}

inline void bind_tap_tracking(py::module_& module)
{
    module.def("weight_floor", &weight_floor);
    module.def("denoise_taps", &denoise_taps);
    module.def("fit_pilots", &fit_pilots);
    module.def("track_taps", &track_taps);
    module.def("own_states", &own_states);
    module.def("smooth_taps", &smooth_taps);
}

} // namespace gr::uwb_sdp::bindings

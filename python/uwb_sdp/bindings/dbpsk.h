// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "bindings.h"

namespace gr::uwb_sdp::bindings
{

inline BlockShape checked_shape(int pulses, int periods, int lags, int slots, int parts)
{
    require(pulses > 1 && periods >= pulses && periods < 1 << 12, "bad block length");
    require(lags > 0 && lags <= 64 && slots > 0 && slots <= 64, "bad lags or slots");
    require_dimensions(parts);
    return {pulses, periods, lags, slots, parts};
}

inline void require_taps(BlockShape shape, const Array<float>& taps)
{
    require(taps.ndim() == 3 && taps.size() > 0 && taps.size() < 1 << 24 &&
                taps.shape(1) == shape.slots && taps.shape(2) % shape.parts == 0,
            "taps must be span by slots by floats");
}

inline TapModel checked_model(BlockShape shape, const Array<float>& taps, int first_tap,
                              double carrier_offset, double floor, double noise)
{
    require_taps(shape, taps);
    require(std::abs(first_tap) < 1 << 12 && floor >= 0 && noise >= 0, "bad tap model");
    const Taps given{taps.data(), first_tap, static_cast<int>(taps.shape(0)),
                     static_cast<int>(taps.shape(2))};
    return {shape, given, carrier_offset, floor, noise};
}

inline Size count_blocks(BlockShape shape, const Array<float>& z)
{
    require(z.ndim() == 2 && z.shape(1) == shape.observations(),
            "z must be blocks by observations");
    return z.shape(0);
}

inline Blocks checked_blocks(BlockShape shape, const Array<float>& z, const Array<float>& discounts)
{
    const Size count = count_blocks(shape, z);
    require_rows(discounts, count, shape.periods, "discounts must be blocks by periods");
    return {z.data(), discounts.data(), static_cast<std::size_t>(count)};
}

inline const float* checked_polarities(BlockShape shape, const Blocks& blocks,
                                       const Array<float>& polarities)
{
    require_rows(polarities, blocks.count, shape.pulses, "polarities must be blocks by pulses");
    return polarities.data();
}

inline Array<double> block_levels(BlockShape shape, const Array<float>& z)
{
    const Size count = count_blocks(shape, z);
    Array<double> levels(count);
    unlocked_if_long(z.size(), kernels().block_levels, shape, z.data(), count,
                     levels.mutable_data());
    return levels;
}

inline double usual_energy(BlockShape shape, const Array<float>& z)
{
    const Size count = count_blocks(shape, z);
    require(count > 0, "there must be a block");
    return unlocked_if_long(z.size(), kernels().usual_energy, shape, z.data(), count);
}

inline Array<float> discount_bursts(BlockShape shape, const Array<float>& z, float usual_energy)
{
    const Size count = count_blocks(shape, z);
    require(usual_energy > 0, "the usual energy must be positive");
    Array<float> discounts({count, Size(shape.periods)});
    unlocked_if_long(z.size(), kernels().discount_bursts, shape, z.data(), count, usual_energy,
                     discounts.mutable_data());
    return discounts;
}

/// Returns whether each period counts as erased.
inline Array<bool> erased_periods(const Array<float>& discounts)
{
    require(discounts.ndim() == 2 && discounts.shape(1) > 0 && discounts.shape(1) < 1 << 12,
            "discounts must be blocks by periods");
    const int periods = static_cast<int>(discounts.shape(1));
    Array<bool> is_erased({discounts.shape(0), discounts.shape(1)});
    for (Size block = 0; block < discounts.shape(0); ++block) {
        const float* own = discounts.data(block);
        const float level = erasure_level(own, periods);
        std::transform(own, own + periods, is_erased.mutable_data(block),
                       [=](float discount) { return discount < level; });
    }
    return is_erased;
}

inline py::tuple fit_taps(TapModel model, const Array<float>& z, const Array<float>& discounts,
                          const Array<float>& polarities, int max_steps, float prior_weight)
{
    const Blocks blocks = checked_blocks(model.shape, z, discounts);
    const float* words = checked_polarities(model.shape, blocks, polarities);
    require(model.first_tap == 0 && model.span <= model.shape.periods && blocks.count > 0,
            "a fit takes some blocks, and taps from delay 0 that lie within a block");
    Array<float> taps({model.span, model.shape.slots, model.floats});
    unlocked(kernels().fit_taps, model, blocks, words, TapFitSettings{max_steps, prior_weight});
    model.export_taps(taps.mutable_data());
    return py::make_tuple(taps, model.carrier_offset);
}

/// Returns blocks by the members of WordFit.
inline Array<float> measure_words(const TapModel& model, const Array<float>& z,
                                  const Array<float>& discounts, const Array<float>& polarities)
{
    const Blocks blocks = checked_blocks(model.shape, z, discounts);
    const float* words = checked_polarities(model.shape, blocks, polarities);
    std::vector<WordFit> fits(blocks.count);
    unlocked(kernels().measure_words, model, blocks, words, fits.data());
    return rows_of_members<float>(fits);
}

/// A model, and the z and the discounts of the blocks that it serves.
using SectionTuple = std::tuple<const TapModel*, Array<float>, Array<float>>;

/// Some sections, whose results follow each other in the same arrays.
struct TapSections {
    struct Section {
        const TapModel& model;
        Blocks blocks;
        std::size_t first; ///< The number of its first block among all.
    };

    explicit TapSections(const std::vector<SectionTuple>& given)
    {
        require(!given.empty(), "there must be a section");
        for (const auto& [model, z, discounts] : given) {
            require(model != nullptr, "each section needs a model");
            each.push_back(
                {*model, checked_blocks(model->shape, z, discounts), std::size_t(blocks)});
            pulses = each[0].model.shape.pulses;
            require(model->shape.pulses == pulses, "the sections' blocks must be equally long");
            blocks += z.shape(0);
        }
    }

    std::vector<Section> each;
    Size blocks = 0;
    int pulses = 0;
};

/// Returns the estimates and their precisions.
inline py::tuple cancel_interference(const std::vector<SectionTuple>& given,
                                     const Array<float>& means)
{
    const TapSections sections(given);
    require_rows(means, sections.blocks, sections.pulses, "the means must be blocks by pulses");
    Array<float> estimates({sections.blocks, Size(sections.pulses)});
    Array<float> precisions({sections.blocks, Size(sections.pulses)});
    const auto cancel = [&](const float* means, float* estimates, float* precisions) {
        for (const auto& [model, blocks, first] : sections.each) {
            const std::size_t own = first * sections.pulses;
            kernels().cancel_interference(model, blocks, means + own, estimates + own,
                                          precisions + own);
        }
    };
    unlocked(cancel, means.data(), estimates.mutable_data(), precisions.mutable_data());
    return py::make_tuple(estimates, precisions);
}

/// Returns the members of DbpskDecisions.
inline py::tuple detect_dbpsk(const std::vector<SectionTuple>& given,
                              const std::optional<Array<float>>& start, DbpskMethod method,
                              int max_solves, bool has_lenient_check, float pilots_residual)
{
    const TapSections sections(given);
    const Size count = sections.blocks;
    const std::vector<Size> shape{count, sections.pulses};
    Array<float> means(shape);
    if (start) {
        require_rows(*start, count, sections.pulses, "the start must be blocks by pulses");
        std::copy_n(start->data(), means.size(), means.mutable_data());
    }
    Array<float> estimates(shape);
    Array<float> precisions(shape);
    Array<float> misfits(count);
    Array<float> unexplained(count);
    Array<float> counter_costs({count, Size(sections.pulses - 1)});
    Array<std::int32_t> iterations(count);
    Array<bool> converged(count);
    const DbpskSettings settings{method, max_solves, has_lenient_check, pilots_residual,
                                 start.has_value()};
    const DbpskDecisions out{means.mutable_data(),      estimates.mutable_data(),
                             precisions.mutable_data(), counter_costs.mutable_data(),
                             misfits.mutable_data(),    unexplained.mutable_data(),
                             iterations.mutable_data(), converged.mutable_data()};
    unlocked([&] {
        for (const auto& [model, blocks, first] : sections.each)
            kernels().detect_dbpsk(model, blocks, settings, out.from(first, sections.pulses));
    });
    return py::make_tuple(means, estimates, precisions, counter_costs, misfits, unexplained,
                          iterations, converged);
}

inline PolarityEstimates checked_estimates(const Array<float>& means, const Array<float>& estimates,
                                           const Array<float>& precisions, int outputs)
{
    require(means.ndim() == 2 && means.shape(0) > 0 && means.shape(1) > 1 && outputs > 0,
            "the means must be blocks by pulses");
    const Size blocks = means.shape(0);
    const int pulses = static_cast<int>(means.shape(1));
    require_rows(estimates, blocks, pulses, "the estimates must be blocks by pulses");
    require_rows(precisions, blocks, pulses, "the precisions must be blocks by pulses");
    return {means.data(),        estimates.data(), precisions.data(),
            std::size_t(blocks), pulses,           outputs};
}

inline Array<float> polarity_llrs(const Array<float>& means, const Array<float>& estimates,
                                  const Array<float>& precisions, int outputs)
{
    const auto given = checked_estimates(means, estimates, precisions, outputs);
    Array<float> llrs({means.shape(0), means.shape(1)});
    unlocked(kernels().polarity_llrs, given, llrs.mutable_data());
    return llrs;
}

/// Returns the symbols and their LLRs.
inline py::tuple symbol_llrs(const Array<float>& means, const Array<float>& estimates,
                             const Array<float>& precisions, int outputs,
                             const Array<float>& counter_costs, const Array<float>& limits)
{
    const auto given = checked_estimates(means, estimates, precisions, outputs);
    const std::vector<Size> shape{means.shape(0), means.shape(1) - 1};
    require_rows(counter_costs, shape[0], shape[1], "the counter costs must be blocks by symbols");
    require(limits.size() == shape[0], "each block needs a limit");
    Array<std::int8_t> symbols(shape);
    Array<float> llrs(shape);
    const Size passes = 64; // A symbol's logarithm costs about as much as these.
    unlocked_if_long(passes * means.size(), kernels().symbol_llrs, given, counter_costs.data(),
                     limits.data(), symbols.mutable_data(), llrs.mutable_data());
    return py::make_tuple(symbols, llrs);
}

inline void bind_dbpsk(py::module_& module)
{
    py::class_<BlockShape>(module, "BlockShape", py::module_local()).def(py::init(&checked_shape));
    py::class_<TapModel>(module, "TapModel", py::module_local()).def(py::init(&checked_model));
    py::enum_<DbpskMethod>(module, "DbpskMethod", py::module_local())
        .value("sdp", DbpskMethod::sdp)
        .value("sdp_sign", DbpskMethod::sdp_sign);
    module.def("block_levels", &block_levels);
    module.def("usual_energy", &usual_energy);
    module.def("discount_bursts", &discount_bursts);
    module.def("erased_periods", &erased_periods);
    module.def("fit_taps", &fit_taps);
    module.def("measure_words", &measure_words);
    module.def("cancel_interference", &cancel_interference);
    module.def("detect_dbpsk", &detect_dbpsk);
    module.def("polarity_llrs", &polarity_llrs);
    module.def("symbol_llrs", &symbol_llrs);
}

} // namespace gr::uwb_sdp::bindings

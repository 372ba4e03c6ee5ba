// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "bindings.h"

namespace gr::uwb_sdp::bindings
{

inline Pilots checked_pilots(const Array<std::int8_t>& words, int block_periods)
{
    require(words.ndim() == 2 && words.size() > 0 && block_periods >= words.shape(1),
            "bad pilot sizes");
    return {words.data(), static_cast<int>(words.shape(0)), static_cast<int>(words.shape(1)),
            block_periods};
}

/// The stream from period `first` on. It must hold the pilots at each of `count` starts.
inline Stream checked_stream(const Array<float>& z, const Pilots& pilots, Size first, Size count)
{
    require(z.ndim() == 2 && z.shape(1) > 0, "z must be periods by outputs");
    const Size pilot_periods = Size(pilots.blocks - 1) * pilots.block_periods + pilots.symbols;
    require(first >= 0 && count > 0 && first + count - 1 + pilot_periods <= z.shape(0),
            "pilots reach outside the stream");
    return {z.data() + first * z.shape(1), static_cast<int>(z.shape(1))};
}

inline void pool_outputs(const Array<float>& z, const Array<std::int32_t>& members,
                         py::array pooled)
{
    require(z.ndim() == 2 && members.ndim() == 2, "bad pools");
    require(all_of(members, [&](int member) { return member < z.shape(1); }), "bad pools");
    const Stream stream{z.data(), static_cast<int>(z.shape(1))};
    const int pools = static_cast<int>(members.shape(0));
    const int depth = static_cast<int>(members.shape(1));
    unlocked(kernels().pool_outputs, stream, z.shape(0), members.data(), pools, depth,
             writable(pooled, z.shape(0) * pools));
}

inline void lag_directions(const Array<float>& z, int lags, int parts, py::array directions)
{
    require_dimensions(parts);
    require(z.ndim() == 2 && lags > 0 && z.shape(1) % (lags * parts) == 0, "bad lags");
    const int slots = static_cast<int>(z.shape(1) / lags / parts);
    unlocked(kernels().lag_directions, z.data(), z.shape(0), lags, slots, parts,
             writable(directions, z.shape(0) * lags * parts));
}

inline Array<float> window_energies(const Array<float>& rows, int parts, int widest)
{
    require_dimensions(parts);
    require(rows.ndim() == 2 && rows.size() < 1 << 30 && widest < 1 << 20, "bad rows");
    const int count = static_cast<int>(rows.shape(0));
    const int length = static_cast<int>(rows.shape(1) / parts);
    Array<float> energies(length);
    unlocked(kernels().window_energies, rows.data(), count, length, parts, widest,
             energies.mutable_data());
    return energies;
}

/// Returns rows by widths by 3 by floats. The widest windows begin at each of the `rows` of z, and
/// the others have the same centres.
inline Array<float> window_sums(const Array<float>& z, const Array<float>& signs,
                                const std::vector<int>& widths, const std::vector<Size>& rows)
{
    require(z.ndim() == 2 && signs.ndim() == 2 && z.shape(1) == signs.shape(1), "bad windows");
    require(!widths.empty() && widths[0] > 0 && std::is_sorted(widths.begin(), widths.end()),
            "bad windows");
    for (const Size row : rows)
        require(row >= 0 && row <= z.shape(0) - signs.shape(0) - widths.back() + 1, "bad windows");
    const int periods = static_cast<int>(signs.shape(0));
    const int floats = static_cast<int>(z.shape(1));
    Array<float> sums({Size(rows.size()), Size(widths.size()), Size(3), Size(floats)});
    const float* values = z.data();
    const float* each_sign = signs.data();
    float* out = sums.mutable_data();
    unlocked([&] {
        for (const Size row : rows)
            for (const int width : widths) {
                const float* first = values + (row + (widths.back() - width) / 2) * floats;
                kernels().window_sums(first, each_sign, periods, floats, width, out);
                out += 3 * floats;
            }
    });
    return sums;
}

inline Array<float> correlate_taps(const Array<float>& directions, const Array<float>& sizes,
                                   const Array<std::complex<float>>& derotations,
                                   const Array<float>& sequences, int taps)
{
    require(sequences.ndim() == 2 && sequences.size() > 0 && sequences.size() < 1 << 30 &&
                sequences.shape(0) == derotations.size(),
            "the sequences must be lags by periods");
    const int lags = static_cast<int>(sequences.shape(0));
    const int length = static_cast<int>(sequences.shape(1));
    require(directions.ndim() == 2 && directions.shape(1) % lags == 0, "bad lags");
    const int parts = static_cast<int>(directions.shape(1) / lags);
    require_dimensions(parts);
    require(taps > 0 && taps - 1 <= std::min(directions.shape(0), sizes.size()) - length,
            "pilots reach outside the stream");
    const TapSearch search{
        directions.data(), sizes.data(), derotations.data(), sequences.data(), length, lags, parts};
    Array<float> scores(taps);
    unlocked(kernels().correlate_taps, search, taps, scores.mutable_data());
    return scores;
}

/// Returns the scores and the correlation.
inline py::tuple score_starts(const Array<float>& z, const Array<std::int8_t>& words,
                              int block_periods, Size first, Size count)
{
    const Pilots pilots = checked_pilots(words, block_periods);
    const Stream stream = checked_stream(z, pilots, first, count);
    Array<float> scores(count);
    Array<float> correlation({count, z.shape(1)});
    unlocked(kernels().score_starts, stream, pilots, count, scores.mutable_data(),
             correlation.mutable_data());
    return py::make_tuple(scores, correlation);
}

/// Returns the scores and their peaks.
inline py::tuple screen_starts(const Array<float>& z, const Array<std::int8_t>& words,
                               int block_periods, Size first, Size count, int reach, int margin,
                               float deviation)
{
    const Pilots pilots = checked_pilots(words, block_periods);
    const Stream stream = checked_stream(z, pilots, first, count);
    require(reach > 0 && margin >= reach + (reach + 1) / 2, "the margin is too small");
    Array<float> scores(count);
    float* out = scores.mutable_data();
    const std::vector<int> peaks = unlocked([&] {
        kernels().screen_starts(stream, pilots, count, out);
        return find_peaks(out, static_cast<int>(count), reach, margin, deviation);
    });
    return py::make_tuple(scores, peaks);
}

/// Returns a result for each of the first periods.
inline Array<double> confirm_pilots(const Array<float>& z, const Array<std::int8_t>& words,
                                    int block_periods, const std::vector<Size>& firsts, int taps)
{
    const Pilots pilots = checked_pilots(words, block_periods);
    std::vector<Stream> streams;
    for (const Size first : firsts)
        streams.push_back(checked_stream(z, pilots, first, taps));
    Array<double> results(static_cast<Size>(firsts.size()));
    double* out = results.mutable_data();
    unlocked([&] {
        for (const Stream& stream : streams)
            *out++ = kernels().confirm_pilots(stream, pilots, taps);
    });
    return results;
}

inline void bind_sync(py::module_& module)
{
    module.def("pool_outputs", &pool_outputs);
    module.def("lag_directions", &lag_directions);
    module.def("window_energies", &window_energies);
    module.def("window_sums", &window_sums);
    module.def("correlate_taps", &correlate_taps);
    module.def("score_starts", &score_starts);
    module.def("screen_starts", &screen_starts);
    module.def("confirm_pilots", &confirm_pilots);
}

} // namespace gr::uwb_sdp::bindings

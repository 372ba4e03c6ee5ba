// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "bindings.h"

namespace gr::uwb_sdp::bindings
{

inline Pilots pilots_of(const Array<std::int8_t>& words, int block_periods)
{
    require(words.ndim() == 2 && words.size() > 0 && block_periods >= words.shape(1),
            "bad pilot sizes");
    return {words.data(), static_cast<int>(words.shape(0)), static_cast<int>(words.shape(1)),
            block_periods};
}

inline Stream stream_at(const Array<float>& z, const Pilots& pilots, Size first, Size count)
{
    require(z.ndim() == 2 && z.shape(1) > 0 && first >= 0 && count > 0 &&
                first + count - 1 + Size(pilots.blocks - 1) * pilots.block_periods +
                        pilots.symbols <=
                    z.shape(0),
            "pilots reach outside the stream");
    return {z.data() + first * z.shape(1), static_cast<int>(z.shape(1))};
}

inline void bind_sync(py::module_& module)
{
    module.def("pool_outputs",
               [](const Array<float>& z, const Array<std::int32_t>& members, py::array pooled) {
                   require(z.ndim() == 2 && members.ndim() == 2 &&
                               std::all_of(members.data(), members.data() + members.size(),
                                           [&](int member) { return member < z.shape(1); }),
                           "bad pools");
                   const Stream stream{z.data(), static_cast<int>(z.shape(1))};
                   const int pools = static_cast<int>(members.shape(0)),
                             depth = static_cast<int>(members.shape(1));
                   unlocked([&, periods = z.shape(0), in = members.data(),
                             out = writable(pooled, z.shape(0) * pools)](const Kernels& k) {
                       k.pool_outputs(stream, periods, in, pools, depth, out);
                   });
               });

    module.def("lag_directions", [](const Array<float>& z, int lags, int parts, py::array pooled) {
        require(z.ndim() == 2 && lags > 0 && (parts == 1 || parts == 2) &&
                    z.shape(1) % (lags * parts) == 0,
                "bad lags");
        const int slots = static_cast<int>(z.shape(1) / lags / parts);
        unlocked([&, periods = z.shape(0), in = z.data(),
                  out = writable(pooled, z.shape(0) * lags * parts)](const Kernels& k) {
            k.lag_directions(in, periods, lags, slots, parts, out);
        });
    });

    module.def("window_energies", [](const Array<float>& rows, int parts, int widest) {
        require(rows.ndim() == 2 && (parts == 1 || parts == 2) && rows.size() < 1 << 30 &&
                    widest < 1 << 20,
                "bad rows");
        const int count = static_cast<int>(rows.shape(0)),
                  length = static_cast<int>(rows.shape(1) / parts);
        Array<float> energies(length);
        unlocked([&, in = rows.data(), out = energies.mutable_data()](const Kernels& k) {
            k.window_energies(in, count, length, parts, widest, out);
        });
        return energies;
    });

    module.def("window_sums", [](const Array<float>& z, const Array<float>& signs,
                                 const std::vector<int>& widths) {
        require(z.ndim() == 2 && signs.ndim() == 2 && z.shape(1) == signs.shape(1) &&
                    !widths.empty() && std::is_sorted(widths.begin(), widths.end()) &&
                    widths[0] > 0 && z.shape(0) >= signs.shape(0) + widths.back() - 1,
                "bad windows");
        const int periods = static_cast<int>(signs.shape(0)), floats = static_cast<int>(z.shape(1));
        Array<float> sums({Size(widths.size()), Size(3), Size(floats)});
        unlocked(
            [&, in = z.data(), by = signs.data(), out = sums.mutable_data()](const Kernels& k) {
                // All the windows have one centre.
                for (std::size_t w = 0; w < widths.size(); ++w)
                    k.window_sums(in + (widths.back() - widths[w]) / 2 * floats, by, periods,
                                  floats, widths[w], out + 3 * w * floats);
            });
        return sums;
    });

    module.def("score_starts", [](const Array<float>& z, const Array<std::int8_t>& words,
                                  int block_periods, Size first, Size count) {
        const Pilots pilots = pilots_of(words, block_periods);
        const Stream stream = stream_at(z, pilots, first, count);
        Array<float> scores(count), sums({count, z.shape(1)});
        unlocked([&, out = scores.mutable_data(), kept = sums.mutable_data()](const Kernels& k) {
            k.score_starts(stream, pilots, count, out, kept);
        });
        return py::make_tuple(scores, sums);
    });

    module.def("screen_starts", [](const Array<float>& z, const Array<std::int8_t>& words,
                                   int block_periods, Size first, Size count, int reach, int margin,
                                   float deviation) {
        const Pilots pilots = pilots_of(words, block_periods);
        const Stream stream = stream_at(z, pilots, first, count);
        require(reach > 0 && margin >= reach + (reach + 1) / 2, "the margin is too small");
        Array<float> scores(count);
        const auto peaks = unlocked([&, out = scores.mutable_data()](const Kernels& k) {
            k.screen_starts(stream, pilots, count, out);
            return find_peaks(out, static_cast<int>(count), reach, margin, deviation);
        });
        return py::make_tuple(scores, peaks);
    });

    module.def("confirm_pilots", [](const Array<float>& z, const Array<std::int8_t>& words,
                                    int block_periods, const std::vector<Size>& firsts, int taps) {
        const Pilots pilots = pilots_of(words, block_periods);
        std::vector<Stream> streams;
        for (const Size first : firsts)
            streams.push_back(stream_at(z, pilots, first, taps));
        Array<double> results(static_cast<Size>(firsts.size()));
        unlocked([&, out = results.mutable_data()](const Kernels& k) {
            for (std::size_t i = 0; i < streams.size(); ++i)
                out[i] = k.confirm_pilots(streams[i], pilots, taps);
        });
        return results;
    });
}

} // namespace gr::uwb_sdp::bindings

// SPDX-License-Identifier: GPL-3.0-or-later
// The terms of a band, period after period, in the order of problem.h.
//
// The channel does not change within a block, so terms that differ only by a shift in time have
// nearly the same coefficient. Such terms form a tie, which is named by two numbers: the delay from
// the later symbol to the period, and the distance between the two symbols (0 for a linear term).
#pragma once

#include "regression.h"

namespace gr::uwb_sdp::UWB_SDP_PATH
{

/// One term of one period.
struct BandTerm {
    static constexpr int no_tie = -1;

    int feature; ///< Its row among the Features.
    int tie;     ///< It is delay x reach + distance. A constant has none.
    /// Whether it may differ from its tie. Constants and linear terms do, near a block's edges.
    bool is_free;
};

struct BandTerms {
    BandTerms(const std::vector<Group>& periods, const Features& features) : reach(features.reach)
    {
        const auto [earliest, end] = delay_range(periods);
        delays = end - earliest;
        tie_sizes.assign(std::size_t(delays) * reach, 0);
        all.reserve(periods.size() * Group{0, reach, 0}.terms());
        starts.reserve(periods.size() + 1);
        for (int period = 0; period < static_cast<int>(periods.size()); ++period) {
            const Group& group = periods[period];
            all.push_back({features.constant, BandTerm::no_tie, true});
            for (int n = group.first; n < group.first + group.width; ++n) {
                const int delay = period - n - earliest;
                add(features.row(n, 0), delay, 0);
                for (int other = group.first; other < n; ++other)
                    add(features.row(n, n - other), delay, n - other);
            }
            starts.push_back(all.size());
        }
    }

    /// A period's terms go from its first, which is its constant, to before its end.
    std::size_t first(int period) const { return starts[period]; }
    std::size_t end(int period) const { return starts[period + 1]; }

    std::vector<int> features_of(int period) const
    {
        std::vector<int> rows;
        rows.reserve(end(period) - first(period));
        for (std::size_t term = first(period); term < end(period); ++term)
            rows.push_back(all[term].feature);
        return rows;
    }

    const int reach;
    int delays;
    std::vector<BandTerm> all;
    std::vector<float> tie_sizes; ///< The number of terms in each tie.

private:
    /// The earliest delay from a symbol to a period that it reaches, and one after the latest.
    static std::pair<int, int> delay_range(const std::vector<Group>& periods)
    {
        int earliest = std::numeric_limits<int>::max();
        int latest = std::numeric_limits<int>::min();
        for (int period = 0; period < static_cast<int>(periods.size()); ++period)
            if (const Group& group = periods[period]; group.width > 0) {
                earliest = std::min(earliest, period - (group.first + group.width - 1));
                latest = std::max(latest, period - group.first);
            }
        return earliest <= latest ? std::pair(earliest, latest + 1) : std::pair(0, 0);
    }

    void add(int feature, int delay, int distance)
    {
        all.push_back({feature, delay * reach + distance, distance == 0});
        ++tie_sizes[all.back().tie];
    }

    std::vector<std::size_t> starts{0};
};

} // namespace gr::uwb_sdp::UWB_SDP_PATH

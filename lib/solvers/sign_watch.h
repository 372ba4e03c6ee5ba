// SPDX-License-Identifier: GPL-3.0-or-later
// Ends a solve once the entries of U whose signs are the decision have settled. At step k, each
// must have kept its sign since the last look, and have
//     |entry| > settling_horizon x (its change in one step) + settling_margin / (k + 1).
// The first term says that the entry could not reach zero within the horizon. The second keeps the
// few hard blocks going, which make the errors at a high SNR.
#pragma once

#include "simd/lanes.h"

#include <gnuradio/uwb_sdp/solvers.h>

#include <algorithm>
#include <vector>

namespace gr::uwb_sdp::UWB_SDP_PATH
{

/// A solver looks at its signs once in this many steps.
constexpr int look_interval = 4;

template <class L>
class SignWatch
{
public:
    using T = typename L::Scalar;

    explicit SignWatch(int size) : before(size) {}

    /// The blocks whose signs have settled. decision(row) gives the entry of U for a row's symbol.
    template <class Decision>
    MaskOf<L> look(const SolverSettings& settings, Decision decision)
    {
        const T horizon = static_cast<T>(settings.settling_horizon / look_interval);
        const T margin = static_cast<T>(settings.settling_margin / (1 + looks * look_interval));
        ++looks;
        MaskOf<L> settled = all_lanes<L>();
        for (std::size_t row = 1; row < before.size(); ++row) {
            const L now = decision(static_cast<int>(row));
            const MaskOf<L> is_far = abs(now) > margin + horizon * abs(now - before[row]);
            const MaskOf<L> kept_sign = now * before[row] > 0;
            settled = settled & is_far & kept_sign;
            before[row] = now;
        }
        return settled;
    }

    void restart()
    {
        std::fill(before.begin(), before.end(), L(0));
        looks = 0;
    }

private:
    std::vector<L> before;
    int looks = 0;
};

} // namespace gr::uwb_sdp::UWB_SDP_PATH

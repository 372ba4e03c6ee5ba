// SPDX-License-Identifier: GPL-3.0-or-later
#include "entry_points.h"

namespace gr::uwb_sdp::UWB_SDP_PATH
{

extern const Kernels table;
const Kernels table{UWB_SDP_PATH_NAME,
                    correlate,
                    segment_powers,
                    strongest_line,
                    cancel_tones,
                    pool_outputs,
                    screen_starts,
                    score_starts,
                    confirm_pilots,
                    block_energies,
                    scale_blocks,
                    retime_blocks,
                    group_moments,
                    align_groups,
                    fit,
                    detect,
                    decision_noise,
                    solve,
                    interpolate,
                    fit_factor,
                    detect_factor,
                    factor_decision_noise,
                    lag_directions,
                    window_energies,
                    window_sums};

} // namespace gr::uwb_sdp::UWB_SDP_PATH

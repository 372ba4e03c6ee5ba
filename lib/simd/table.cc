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
                    discount_bursts,
                    fit_taps,
                    detect_dbpsk,
                    measure_words,
                    lag_directions,
                    window_energies,
                    window_sums};

} // namespace gr::uwb_sdp::UWB_SDP_PATH

// SPDX-License-Identifier: GPL-3.0-or-later
#include "entry_points.h"

namespace gr::uwb_sdp::UWB_SDP_PATH
{

extern const Kernels table;
const Kernels table{UWB_SDP_PATH_NAME, correlate,    screen_starts, score_starts,
                    confirm_pilots,    scale_blocks, fit,           detect,
                    decision_noise,    solve,        interpolate};

} // namespace gr::uwb_sdp::UWB_SDP_PATH

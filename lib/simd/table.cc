// SPDX-License-Identifier: GPL-3.0-or-later
#include "entry_points.h"

namespace gr::uwb_sdp::UWB_SDP_PATH
{

extern const Kernels table;
const Kernels table{
    UWB_SDP_PATH_NAME, sum_periods, correlate,  score_starts, confirm_pilots, fit, detect,
    decision_noise,    solve,       interpolate};

} // namespace gr::uwb_sdp::UWB_SDP_PATH

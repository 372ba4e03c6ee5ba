// SPDX-License-Identifier: GPL-3.0-or-later
#include "entry_points.h"

namespace gr::uwb_sdp::UWB_SDP_PATH
{

extern const Kernels table;
const Kernels table{UWB_SDP_PATH_NAME,   correlate,           look_for_lines, limit_spectra,
                    limit_clicks,        interpolate,         pool_outputs,   screen_starts,
                    score_starts,        confirm_pilots,      lag_directions, window_energies,
                    window_sums,         block_energies,      scale_blocks,   retime_blocks,
                    group_moments,       align_groups,        fit_band,       detect_by_sdp,
                    detect_by_signs,     detect_exhaustively, decision_noise, solve,
                    track_band,          discount_bursts,     fit_taps,       detect_dbpsk,
                    measure_words,       cancel_interference, polarity_llrs,  symbol_llrs,
                    fit_pilots,          track_taps,          own_state,      smooth_taps,
                    decode_differential, decode_convolutional};

} // namespace gr::uwb_sdp::UWB_SDP_PATH

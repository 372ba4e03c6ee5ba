// SPDX-License-Identifier: GPL-3.0-or-later
// This path's kernels. kernels.h documents them.
#pragma once

#include <gnuradio/uwb_sdp/kernels.h>

#include <type_traits>

/// EACH(name) for every kernel of `Kernels`, in any order.
// clang-format off
#define UWB_SDP_FOR_KERNELS(EACH) \
    EACH(input_levels) \
    EACH(correlate) \
    EACH(look_for_lines) \
    EACH(limit_spectra) \
    EACH(limit_clicks) \
    EACH(interpolate) \
    EACH(pool_outputs) \
    EACH(screen_starts) \
    EACH(score_starts) \
    EACH(confirm_pilots) \
    EACH(lag_directions) \
    EACH(window_energies) \
    EACH(window_sums) \
    EACH(correlate_taps) \
    EACH(block_energies) \
    EACH(scale_blocks) \
    EACH(retime_blocks) \
    EACH(group_moments) \
    EACH(align_groups) \
    EACH(fit_band) \
    EACH(detect_by_sdp) \
    EACH(detect_by_signs) \
    EACH(detect_exhaustively) \
    EACH(decision_noise) \
    EACH(solve) \
    EACH(track_band) \
    EACH(block_levels) \
    EACH(usual_energy) \
    EACH(discount_bursts) \
    EACH(fit_taps) \
    EACH(detect_dbpsk) \
    EACH(measure_words) \
    EACH(cancel_interference) \
    EACH(polarity_llrs) \
    EACH(symbol_llrs) \
    EACH(fit_pilots) \
    EACH(track_taps) \
    EACH(own_state) \
    EACH(smooth_taps) \
    EACH(decode_differential) \
    EACH(decode_convolutional)
// clang-format on

namespace gr::uwb_sdp::UWB_SDP_PATH
{

#define UWB_SDP_DECLARE(name) std::remove_pointer_t<decltype(Kernels::name)> name;
UWB_SDP_FOR_KERNELS(UWB_SDP_DECLARE)
#undef UWB_SDP_DECLARE

} // namespace gr::uwb_sdp::UWB_SDP_PATH

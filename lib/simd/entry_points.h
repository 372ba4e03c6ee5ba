// SPDX-License-Identifier: GPL-3.0-or-later
// This path's kernels. kernels.h documents them.
#pragma once

#include <gnuradio/uwb_sdp/kernels.h>

#include <type_traits>

namespace gr::uwb_sdp::UWB_SDP_PATH
{

std::remove_pointer_t<decltype(Kernels::correlate)> correlate;
std::remove_pointer_t<decltype(Kernels::look_for_lines)> look_for_lines;
std::remove_pointer_t<decltype(Kernels::limit_spectra)> limit_spectra;
std::remove_pointer_t<decltype(Kernels::limit_clicks)> limit_clicks;
std::remove_pointer_t<decltype(Kernels::interpolate)> interpolate;
std::remove_pointer_t<decltype(Kernels::pool_outputs)> pool_outputs;
std::remove_pointer_t<decltype(Kernels::screen_starts)> screen_starts;
std::remove_pointer_t<decltype(Kernels::score_starts)> score_starts;
std::remove_pointer_t<decltype(Kernels::confirm_pilots)> confirm_pilots;
std::remove_pointer_t<decltype(Kernels::lag_directions)> lag_directions;
std::remove_pointer_t<decltype(Kernels::window_energies)> window_energies;
std::remove_pointer_t<decltype(Kernels::window_sums)> window_sums;
std::remove_pointer_t<decltype(Kernels::block_energies)> block_energies;
std::remove_pointer_t<decltype(Kernels::scale_blocks)> scale_blocks;
std::remove_pointer_t<decltype(Kernels::retime_blocks)> retime_blocks;
std::remove_pointer_t<decltype(Kernels::group_moments)> group_moments;
std::remove_pointer_t<decltype(Kernels::align_groups)> align_groups;
std::remove_pointer_t<decltype(Kernels::fit_band)> fit_band;
std::remove_pointer_t<decltype(Kernels::detect_by_sdp)> detect_by_sdp;
std::remove_pointer_t<decltype(Kernels::detect_by_signs)> detect_by_signs;
std::remove_pointer_t<decltype(Kernels::detect_exhaustively)> detect_exhaustively;
std::remove_pointer_t<decltype(Kernels::decision_noise)> decision_noise;
std::remove_pointer_t<decltype(Kernels::solve)> solve;
std::remove_pointer_t<decltype(Kernels::track_band)> track_band;
std::remove_pointer_t<decltype(Kernels::discount_bursts)> discount_bursts;
std::remove_pointer_t<decltype(Kernels::fit_taps)> fit_taps;
std::remove_pointer_t<decltype(Kernels::detect_dbpsk)> detect_dbpsk;
std::remove_pointer_t<decltype(Kernels::measure_words)> measure_words;
std::remove_pointer_t<decltype(Kernels::cancel_interference)> cancel_interference;
std::remove_pointer_t<decltype(Kernels::polarity_llrs)> polarity_llrs;
std::remove_pointer_t<decltype(Kernels::symbol_llrs)> symbol_llrs;
std::remove_pointer_t<decltype(Kernels::fit_pilots)> fit_pilots;
std::remove_pointer_t<decltype(Kernels::track_taps)> track_taps;
std::remove_pointer_t<decltype(Kernels::own_state)> own_state;
std::remove_pointer_t<decltype(Kernels::smooth_taps)> smooth_taps;
std::remove_pointer_t<decltype(Kernels::decode_differential)> decode_differential;
std::remove_pointer_t<decltype(Kernels::decode_convolutional)> decode_convolutional;

} // namespace gr::uwb_sdp::UWB_SDP_PATH

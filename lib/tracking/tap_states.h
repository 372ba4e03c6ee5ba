// SPDX-License-Identifier: GPL-3.0-or-later
// The fits of a frame's sections, as a series that trends.h can forecast and smooth.
//
// A section whose windows were moved on by a period has its taps a period earlier. So that the fits
// of all sections can be compared, each gives a state: its taps moved back to the pilots' delays,
// and its carrier offset.
#pragma once

#include "trends.h"

#include <gnuradio/uwb_sdp/tap_tracking.h>

namespace gr::uwb_sdp::UWB_SDP_PATH
{

/// The fit that an estimated state gives for this section.
TapFit fit_of(const Estimate&, BlockRange section, int span, double noise);

} // namespace gr::uwb_sdp::UWB_SDP_PATH

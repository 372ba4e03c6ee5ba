// SPDX-License-Identifier: GPL-3.0-or-later
#include "entry_points.h"

namespace gr::uwb_sdp::UWB_SDP_PATH
{
namespace
{

constexpr Kernels filled_table()
{
    Kernels filled{};
    filled.name = UWB_SDP_PATH_NAME;
#define UWB_SDP_FILL(name) filled.name = name;
    UWB_SDP_FOR_KERNELS(UWB_SDP_FILL)
    return filled;
}

#define UWB_SDP_ADD_SIZE(name) +sizeof(Kernels::name)
static_assert(sizeof(Kernels) == sizeof(Kernels::name) UWB_SDP_FOR_KERNELS(UWB_SDP_ADD_SIZE),
              "entry_points.h must list every kernel");

} // namespace

extern const Kernels table;
constexpr Kernels table = filled_table();

} // namespace gr::uwb_sdp::UWB_SDP_PATH

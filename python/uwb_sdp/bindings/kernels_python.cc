// SPDX-License-Identifier: GPL-3.0-or-later
// The private module gnuradio.uwb_sdp._kernels. Its parts are headers, since each file that
// includes pybind11 adds seconds to a build.
#include "band_tracking.h"
#include "cleaning.h"
#include "correlator.h"
#include "dbpsk.h"
#include "decoding.h"
#include "levels.h"
#include "status.h"
#include "sync.h"
#include "tap_tracking.h"

PYBIND11_MODULE(_kernels, module)
{
    using namespace gr::uwb_sdp;
    using namespace gr::uwb_sdp::bindings;
    module.def("available_paths", [] {
        std::vector<std::string> names;
        for (const Kernels* path : available_kernels())
            names.emplace_back(path->name);
        return names;
    });
    module.def("current_path", [] { return std::string(kernels().name); });
    module.def("select_path", &select_kernels);
    module.attr("SOURCE_DIGEST") = source_digest;
    module.attr("PYBIND11_VERSION") =
        py::make_tuple(PYBIND11_VERSION_MAJOR, PYBIND11_VERSION_MINOR);
    bind_cleaning(module);
    bind_correlator(module);
    bind_sync(module);
    bind_levels(module);
    bind_bands(module);
    bind_band_tracking(module);
    bind_dbpsk(module);
    bind_tap_tracking(module);
    bind_status(module);
    bind_decoding(module);
}

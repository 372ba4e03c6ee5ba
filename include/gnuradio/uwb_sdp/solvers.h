// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>

namespace gr::uwb_sdp
{

/// `quick` is the first stage of `sdp` alone.
enum class Method { sdp, quick, low_rank, frank_wolfe, exhaustive };

struct SolverSettings {
    Method method;
    int rank; ///< of the factor V; rounded up to a multiple of 4
    int max_iterations;
    double tolerance; ///< on the duality gap, relative to f(I); 0 never stops early
    int roundings;    ///< random roundings of `sdp`
    int max_sweeps;   ///< Frank-Wolfe: of coordinate descent, in each step 3
    bool line_search; ///< Frank-Wolfe: exact steps, or else 2 / (k + 2)
    /// Also stop where no U[0, n] could reach zero in this many more steps at its speed; 0: never.
    double horizon;
    double clearance; ///< and only where each is beyond that by this, over the steps so far
};

/// Arrays with one row for each block.
struct Decisions {
    std::int8_t* symbols;
    float* margins; ///< best f with the symbol at -1, less best f with it at +1
    std::int32_t* iterations;
    bool* converged; ///< the solve ended on its own criterion, not on `max_iterations`
};

/// Arrays with one row for each block. Values of f are in the problem's scaled units.
struct Solutions {
    double* matrix;      ///< U
    double* certificate; ///< grad f + diag(lambda)
    double* objective;
    std::int32_t* iterations;
};

constexpr int max_exhaustive_symbols = 20;

} // namespace gr::uwb_sdp

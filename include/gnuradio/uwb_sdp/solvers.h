// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>

namespace gr::uwb_sdp
{

/// `quick` is the first stage of `sdp` alone.
enum class Method { sdp, quick, low_rank, frank_wolfe, exhaustive };

struct SolverSettings {
    Method method;
    int rank; ///< The number of V's columns, where U = V V'.
    int max_iterations;
    /// A solve ends when the duality gap is under this share of f(I). With 0 it never ends so.
    double tolerance;
    int roundings;    ///< The random planes by which `sdp` rounds a solution.
    int max_sweeps;   ///< Frank-Wolfe's sweeps of coordinate descent, in each step 3.
    bool line_search; ///< Whether Frank-Wolfe takes exact steps. Otherwise they are 2 / (k + 2).
    /// A solve also ends when its signs have settled, as lib/solvers/sign_watch.h defines it with
    /// these two. With a horizon of 0 it never ends so.
    double settling_horizon;
    double settling_margin;
};

/// Arrays with one row for each block.
struct Decisions {
    std::int8_t* symbols;
    float* margins; ///< The best f with the symbol at -1, less the best f with it at +1.
    std::int32_t* iterations;
    bool* converged; ///< Whether the solve ended before `max_iterations` stopped it.
};

/// Arrays with one row for each block. Values of f are in the problem's scaled units.
struct Solutions {
    double* matrix;      ///< U.
    double* certificate; ///< grad f + diag(lambda).
    double* objective;   ///< f(U).
    std::int32_t* iterations;
};

constexpr int max_exhaustive_symbols = 20;

} // namespace gr::uwb_sdp

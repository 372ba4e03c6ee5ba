// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/uwb_sdp/correlator.h>
#include <gnuradio/uwb_sdp/estimator.h>
#include <gnuradio/uwb_sdp/problem.h>
#include <gnuradio/uwb_sdp/solvers.h>
#include <gnuradio/uwb_sdp/sync.h>

#include <string>
#include <vector>

namespace gr::uwb_sdp
{

/// The hot loops, compiled once for each instruction set. All are safe to call from many threads.
struct Kernels {
    const char* name;

    /// Write `outputs` values for each period, after taking DC off the samples if `dc` is given.
    /// Reads `reach()` samples from the last period's start. Non-finite outputs become 0.
    void (*correlate)(const Correlator&, const float* samples, DcMemory* dc, std::size_t periods,
                      float* out);

    /// Score `count` starts by two thirds of the pilots, at a third of the cost. A score has mean 1
    /// without pilots. Those that are there also show, more weakly, one block early and late.
    void (*screen_starts)(Stream, const Pilots&, std::size_t count, float* scores);

    /// Score `count` starts by all the pilots. `correlation` receives starts by components.
    void (*score_starts)(Stream, const Pilots&, std::size_t count, float* scores,
                         float* correlation);

    /// Learn `taps` linear taps on the even pilot blocks and test them on the odd ones. Whatever
    /// the input, the result is no heavier-tailed than N(0, 1) unless the pilots are there.
    double (*confirm_pilots)(Stream, const Pilots&, int taps);

    /// In place, multiply blocks of `size` floats by `gain` and limit them to +-`limit`. Then
    /// write each block's energy.
    void (*scale_blocks)(float* values, std::size_t blocks, int size, float gain, float limit,
                         double* energies);

    /// Improve `coefficients` (entries by components) and `variance` (periods by components).
    FitInfo (*fit)(const Training&, const FitSettings&, float* coefficients, float* variance);

    void (*detect)(const Problem<float>&, Observations, const SolverSettings&, const Decisions&);

    /// The noise variance, in the problem's units, along the directions that tell words apart.
    /// `optimism` (see FitInfo) is taken off every flip's cost.
    double (*decision_noise)(const Problem<float>&, Observations, const float* margins,
                             float optimism);

    void (*solve)(const Problem<double>&, Observations, const SolverSettings&, const Solutions&);

    /// out[k] = the samples at `positions[k]`, through a table of `phases + 1` by `length` taps.
    /// Reads `length` samples from floor(position).
    void (*interpolate)(const float* samples, int dimensions, const double* positions,
                        std::size_t count, const float* table, int phases, int length, float* out);
};

/// The paths that this processor can run, fastest first.
std::vector<const Kernels*> available_kernels();

/// The path in use: the fastest, unless another was selected.
const Kernels& kernels();

/// Throws std::invalid_argument if this processor has no such path.
void select_kernels(const std::string& name);

} // namespace gr::uwb_sdp

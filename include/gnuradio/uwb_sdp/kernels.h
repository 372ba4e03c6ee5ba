// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/uwb_sdp/correlator.h>
#include <gnuradio/uwb_sdp/dbpsk.h>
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

    /// Write each period's values, after taking DC off the samples if `dc` is given.
    /// Reads `reach()` samples from the last period's start. Non-finite outputs become -0,
    /// which no sum gives, so that later stages can tell them from silence.
    void (*correlate)(const Correlator&, const float* samples, DcMemory* dc, std::size_t periods,
                      float* out, float* side);

    /// The variance of each of `count` segments of `size` samples, a multiple of 32.
    void (*segment_powers)(const float* samples, int dimensions, int size, std::size_t count,
                           double* powers);

    /// Of a complex spectrum without its DC, write four values: the strongest line's radians a
    /// sample, and the shares of the power in that bin, in the comb's tooth of that rank, and in
    /// the strongest `crowded_bins`. All are 0 if there is no line.
    void (*strongest_line)(const float* spectrum, const LineTests&, double* found);

    /// Split a window into tones, `dc` and the `rest`. Corrects each tone's `radians` a sample, and
    /// replaces its usual power (0 if unknown) by its power in this window (0 if it is off).
    /// Returns minus the log-likelihood, with a price on each tone and each jump.
    double (*cancel_tones)(const float* samples, int dimensions, int size, int tones, bool may_jump,
                           double* radians, double* powers, float* rest, float* dc, int* jumps);

    /// For each period, the sums of `pools` lists of `depth` outputs. A member of -1 is none.
    void (*pool_outputs)(Stream, std::size_t periods, const std::int32_t* members, int pools,
                         int depth, float* out);

    /// Score `count` starts by two thirds of the pilots, at a third of the cost. A score has mean 1
    /// without pilots. Those that are there also show, more weakly, one block early and late.
    void (*screen_starts)(Stream, const Pilots&, std::size_t count, float* scores);

    /// Score `count` starts by all the pilots. `correlation` receives starts by components.
    void (*score_starts)(Stream, const Pilots&, std::size_t count, float* scores,
                         float* correlation);

    /// Learn `taps` linear taps on the even pilot blocks and test them on the odd ones. Whatever
    /// the input, the result is no heavier-tailed than N(0, 1) unless the pilots are there.
    double (*confirm_pilots)(Stream, const Pilots&, int taps);

    /// The energy of each block of `size` floats.
    void (*block_energies)(const float* values, std::size_t blocks, int size, double* energies);

    /// Multiply blocks of `size` floats by `gain`, limit them to +-`limit`, and write each block's
    /// energy. `out` may be `values`.
    void (*scale_blocks)(const float* values, std::size_t blocks, int size, float gain, float limit,
                         float* out, double* energies);

    /// The same, read at other times from `periods` periods, which are at least a block.
    void (*retime_blocks)(const Retiming&, const float* z, std::size_t periods, std::size_t blocks,
                          float gain, float limit, float* out, double* energies);

    /// Over each whole `group` of blocks, the sums and the sums of squares of the first `taken`
    /// components, after gain and limit: groups by periods by taken.
    void (*group_moments)(const float* z, std::size_t blocks, int periods, int components,
                          int taken, int group, float gain, float limit, float* sums,
                          float* squares);

    /// scores[k] = sum over lines of |sum over g of spectra[line][g] exp(j g radians[line] s)|^2,
    /// with s = first + k step.
    void (*align_groups)(const float* spectra, const float* radians, int lines, int groups,
                         double first, double step, int count, float* scores);

    /// Improve `coefficients` (entries by components) and `variance` (periods by components).
    FitInfo (*fit)(const Training&, const FitSettings&, float* coefficients, float* variance);

    void (*detect)(const Problem<float>&, Observations, const SolverSettings&, const Decisions&);

    /// The noise variance, in the problem's units, along the directions that tell words apart.
    /// `overfit` (see FitInfo) is taken off every flip's cost.
    double (*decision_noise)(const Problem<float>&, Observations, const float* margins,
                             float overfit);

    void (*solve)(const Problem<double>&, Observations, const SolverSettings&, const Solutions&);

    /// out[k] = the samples at `positions[k]`, through a table of `phases + 1` by `length` taps.
    /// Reads `length` samples from floor(position).
    void (*interpolate)(const float* samples, int dimensions, const double* positions,
                        std::size_t count, const float* table, int phases, int length, float* out);

    /// Write a discount for each period of some dbpsk blocks. `usual_energy` is that of one
    /// period's outputs where the signal is, without any burst.
    void (*discount_bursts)(BlockShape, const float* z, std::size_t blocks, float usual_energy,
                            float* discounts);

    /// Improve the model's taps and carrier offset, and leave the rest of it as it is.
    /// `polarities` is blocks by pulses, and may be soft.
    void (*fit_taps)(TapModel&, const Blocks&, const float* polarities, const TapFitSettings&);

    void (*detect_dbpsk)(const TapModel&, const Blocks&, const DbpskSettings&,
                         const DbpskDecisions&);

    /// Write how well each block's polarities explain it.
    void (*measure_words)(const TapModel&, const Blocks&, const float* polarities, WordFit* fits);

    /// For each period, its lags summed over the slots, as a vector of length 1 (or 0).
    void (*lag_directions)(const float* z, std::size_t periods, int lags, int slots, int parts,
                           float* out);

    /// Of `count` rows of `length` values: for each place, the highest energy of their sums over 1,
    /// 3, 9, ... places around it, over that number. Only right `widest` / 2 from either end.
    void (*window_energies)(const float* rows, int count, int length, int parts, int widest,
                            float* out);

    /// With t = signs[m] times the sum of z from m on over `taps` periods: for each of the
    /// `floats`, the sum over m of t, then of its square, and then of t times the next float's.
    void (*window_sums)(const float* z, const float* signs, int periods, int floats, int taps,
                        float* out);
};

/// Changes with any source of the kernels.
extern const char* const source_digest;

/// The paths that this processor can run, fastest first.
std::vector<const Kernels*> available_kernels();

/// The path in use: the fastest, unless another was selected.
const Kernels& kernels();

/// Throws std::invalid_argument if this processor has no such path.
void select_kernels(const std::string& name);

} // namespace gr::uwb_sdp

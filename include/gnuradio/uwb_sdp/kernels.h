// SPDX-License-Identifier: GPL-3.0-or-later
// The hot loops. tests/twins/ says in plain NumPy what each one computes.
#pragma once

#include <gnuradio/uwb_sdp/band_fit.h>
#include <gnuradio/uwb_sdp/band_tracking.h>
#include <gnuradio/uwb_sdp/correlator.h>
#include <gnuradio/uwb_sdp/dbpsk.h>
#include <gnuradio/uwb_sdp/limiter.h>
#include <gnuradio/uwb_sdp/problem.h>
#include <gnuradio/uwb_sdp/retiming.h>
#include <gnuradio/uwb_sdp/solvers.h>
#include <gnuradio/uwb_sdp/sync.h>
#include <gnuradio/uwb_sdp/tap_tracking.h>

#include <string>
#include <vector>

namespace gr::uwb_sdp
{

/// The kernels for one instruction set. All are safe to call from many threads.
struct Kernels {
    const char* name;

    // ---- Samples

    /// Write the level of each run of samples. `run_floats` must be a multiple of 16.
    void (*input_levels)(const float* samples, int dimensions, std::size_t runs, int run_floats,
                         InputLevel* levels);

    /// Write each period's values, after taking DC off the samples if `dc` is given.
    /// It reads `reach()` samples from the last period's start.
    void (*correlate)(const Correlator&, const float* samples, DcMemory* dc, std::size_t periods,
                      CorrelatorOutput);

    /// For each of `count` spectra, write whether it has a foreign line once DC is taken off, and
    /// the DC level from there on. A window's mean becomes the level if that explains the line.
    void (*look_for_lines)(const LimiterSettings&, LimiterMemory&,
                           const std::complex<float>* spectra, std::size_t count, DcLevel,
                           std::complex<float>* levels, bool* has_line);

    /// Limit the spectra of `count` successive windows in place.
    /// Write which were changed, and which had a strong peak.
    void (*limit_spectra)(const LimiterSettings&, LimiterMemory&, std::complex<float>* spectra,
                          std::size_t count, bool* is_limited, bool* is_strong);

    /// Of `count` windows, limit in place the samples of those that had a strong peak.
    /// It takes a cell's usual peak power before them, and returns it after them.
    float (*limit_clicks)(const ClickSettings&, float usual, float* windows, const bool* is_strong,
                          std::size_t count);

    /// Write the samples at `count` positions, through a table of `phases + 1` by `length` taps.
    /// It reads `length` samples from floor(position).
    void (*interpolate)(const float* samples, int dimensions, const double* positions,
                        std::size_t count, const float* table, int phases, int length, float* out);

    // ---- The search for pilots

    /// For each period, write the sums of `pools` lists of `depth` outputs. A member of -1 is none.
    void (*pool_outputs)(Stream, std::size_t periods, const std::int32_t* members, int pools,
                         int depth, float* out);

    /// Score `count` starts by two thirds of the pilots, at a third of the cost. Without pilots a
    /// score has the mean 1. Pilots also show one block early and one block late, but more weakly.
    void (*screen_starts)(Stream, const Pilots&, std::size_t count, float* scores);

    /// Score `count` starts by all the pilots. `correlation` receives starts by components.
    void (*score_starts)(Stream, const Pilots&, std::size_t count, float* scores,
                         float* correlation);

    /// Learn `taps` linear taps on the even pilot blocks, and test them on the odd ones. Unless the
    /// pilots are there, the result's tail is no heavier than that of N(0, 1), whatever the input.
    double (*confirm_pilots)(Stream, const Pilots&, int taps);

    /// For each period, sum each lag over the slots, and scale these sums to a length of 1.
    /// A period without energy stays zero.
    void (*lag_directions)(const float* z, std::size_t periods, int lags, int slots, int parts,
                           float* out);

    /// For each place t along `count` rows of `length` values, write the highest, for the widths
    /// 1, 3, 9, ... up to `widest`, of
    ///     sum over the rows of |the sum of `width` values around t|^2 / width.
    /// Within `widest` / 2 of either end the result has no meaning.
    void (*window_energies)(const float* rows, int count, int length, int parts, int widest,
                            float* out);

    /// With u[m, k] = signs[m, k] (z[m, k] + ... + z[m + taps - 1, k]), write three rows of
    /// `floats`: the sums over m of u[m, k], of u[m, k]^2, and of u[m, k] u[m, k + 1]. The last row
    /// has a meaning only at even k, where it joins the parts of a complex value.
    void (*window_sums)(const float* z, const float* signs, int periods, int floats, int taps,
                        float* out);

    /// For each t below `taps`, write the sum over the lags l and the sequences' periods m of
    ///     sequences[l, m] sizes[t + m] Re(derotations[l] directions[t + m, l]).
    void (*correlate_taps)(const TapSearch&, int taps, float* out);

    // ---- A frame's level and clock

    /// Write the energy of each block of `size` floats.
    void (*block_energies)(const float* values, std::size_t blocks, int size, double* energies);

    /// Scale blocks of `size` floats, and write each one's energy. `out` may be `values`.
    void (*scale_blocks)(const float* values, std::size_t blocks, int size, Scaling, float* out,
                         double* energies);

    /// Do the same for blocks that are interpolated from a block or more of periods.
    void (*retime_blocks)(const Retiming&, const float* z, std::size_t periods, std::size_t blocks,
                          Scaling, float* out, double* energies);

    /// Over each whole `group` of blocks, write the sums and the sums of squares of the first
    /// `taken` components after scaling. Both are groups by periods by taken.
    void (*group_moments)(const float* z, std::size_t blocks, int periods, int components,
                          int taken, int group, Scaling, float* sums, float* squares);

    /// scores[k] = sum over lines of |sum over g of spectra[line][g] exp(j g radians[line] s)|^2,
    /// with s = first + k step.
    void (*align_groups)(const float* spectra, const float* radians, int lines, int groups,
                         double first, double step, int count, float* scores);

    // ---- Bands

    /// Improve `coefficients` (terms by components) and `variance` (periods by components).
    BandFitInfo (*fit_band)(const Examples&, const BandFitSettings&, float* coefficients,
                            float* variance);

    /// The methods `sdp` and `quick`.
    void (*detect_by_sdp)(const Problem<float>&, Observations, const SolverSettings&,
                          const Decisions&);

    /// The methods `low_rank` and `frank_wolfe`, with the paper's sign rule.
    void (*detect_by_signs)(const Problem<float>&, Observations, const SolverSettings&,
                            const Decisions&);

    void (*detect_exhaustively)(const Problem<float>&, Observations, const Decisions&);

    /// The noise variance, in the problem's units, along the directions that tell words apart.
    /// `overfit` (see BandFitInfo) is taken off every flip's cost.
    double (*decision_noise)(const Problem<float>&, Observations, const float* margins,
                             float overfit);

    /// The SDP itself, by the method `low_rank` or `frank_wolfe`.
    void (*solve)(const Problem<double>&, Observations, const SolverSettings&, const Solutions&);

    /// Decide a frame's data blocks, and follow the band through them.
    std::vector<TrackedBand> (*track_band)(const BandTraining&);

    // ---- Tap models

    /// For each of some dbpsk blocks, write a typical period's energy, which no burst moves.
    void (*block_levels)(BlockShape, const float* z, std::size_t blocks, double* levels);

    /// The same for one or more blocks together.
    double (*usual_energy)(BlockShape, const float* z, std::size_t blocks);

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

    /// Given the polarities' means, write their estimates and precisions, as in DbpskDecisions.
    void (*cancel_interference)(const TapModel&, const Blocks&, const float* means,
                                float* estimates, float* precisions);

    /// Write each polarity's LLR, from its estimate alone.
    void (*polarity_llrs)(const PolarityEstimates&, float* llrs);

    /// Write the symbols of the means' signs, and their LLRs. No size exceeds its block's limit,
    /// nor what the `counter_costs` of DbpskDecisions allow.
    void (*symbol_llrs)(const PolarityEstimates&, const float* counter_costs, const float* limits,
                        std::int8_t* symbols, float* llrs);

    /// Fit the taps and the noise to blocks whose polarities are known.
    TapFit (*fit_pilots)(BlockShape, TapFit start, const Blocks&, const float* polarities);

    /// Decide a frame's data blocks, and follow the taps through them.
    TrackedTaps (*track_taps)(const TapTraining&);

    /// The state as a section's blocks alone would have it, by one step from a close start.
    /// `shift` is the section's.
    TapState (*own_state)(BlockShape, const TapFit& start, int shift, const Blocks&,
                          const float* polarities);

    /// The fits all get this noise.
    SmoothedFits (*smooth_taps)(const TapHistory&, double noise);

    // ---- Decoders with soft output. An LLR is ln P(1) / P(0), and the bit 1 is the sign +1.

    /// From the LLRs of each block's polarities and the priors of its symbols, which are one fewer,
    /// write the symbols' extrinsic LLRs and the polarities' means.
    void (*decode_differential)(const float* polarity_llrs, const float* priors, std::size_t blocks,
                                int pulses, float* extrinsics, float* means);

    /// For a terminated code of K = 7 with two `polynomials`: from the LLRs of each step's two
    /// coded bits, write their extrinsic LLRs and the LLR of the step's data bit.
    void (*decode_convolutional)(const int* polynomials, const float* llrs, std::size_t steps,
                                 float* extrinsics, float* data_llrs);
};

/// It changes with any source of the kernels.
extern const char* const source_digest;

/// The paths that this processor can run, fastest first.
std::vector<const Kernels*> available_kernels();

/// The path in use: the fastest, unless another was selected.
const Kernels& kernels();

/// Throws std::invalid_argument if this processor has no such path.
void select_kernels(const std::string& name);

} // namespace gr::uwb_sdp

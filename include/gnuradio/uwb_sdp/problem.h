// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <cstdint>
#include <mutex>
#include <vector>

namespace gr::uwb_sdp
{

/// Consecutive observations that depend on symbols `first` to `first + width - 1` alone.
///
/// Their coefficients are a matrix of terms by `rows`. The terms are the constant and then, for
/// each symbol in turn, its linear term and its products with the earlier symbols of the group.
struct Group {
    std::int32_t first;
    std::int32_t width;
    std::int32_t rows;

    int terms() const { return 1 + width * (width + 1) / 2; }
};

/// The product x[low] x[high] of two entries of x = [1; d], with low < high.
struct Term {
    int low;
    int high;
};

/// Compressed sparse rows.
template <class T>
struct Sparse {
    std::vector<int> start{0};
    std::vector<int> index;
    std::vector<T> value;

    int rows() const { return static_cast<int>(start.size()) - 1; }
    void reserve(std::size_t entries)
    {
        index.reserve(entries);
        value.reserve(entries);
    }
    void add(int column, T entry)
    {
        index.push_back(column);
        value.push_back(entry);
    }
    void end_row() { start.push_back(static_cast<int>(index.size())); }
};

/// A group's weighted coefficients, for the terms that have any.
template <class T>
struct Panel {
    int first_row;
    int rows;
    std::vector<int> terms;
    std::vector<T> values; ///< terms by rows
};

/// f(U) = |y - R u|^2 + a constant, where u lists the entries of U that the forms touch.
///
/// R is the weighted model itself or, where that has fewer entries, the Cholesky factor of its
/// Gram matrix. Either way it is built once, and serves every block that shares the model.
template <class T>
struct Problem {
    /// `weights` are inverse noise deviations. `exact` forbids both pruning and the factor.
    Problem(int symbols, const std::vector<Group>& groups, const double* coefficients,
            const double* weights, bool exact);

    int symbols;
    double scale;               ///< applied to the model and to z, to keep floats in range
    std::vector<double> offset; ///< each observation's constant
    std::vector<double> weight; ///< each observation's weight, times `scale`
    std::vector<Term> terms;

    bool factored = false;
    std::vector<Panel<T>> projection; ///< the weighted model itself, when factored
    Sparse<T> forward;                ///< R
    Sparse<T> backward;               ///< R transposed
    std::vector<T> term_energy;
    std::vector<T> entry_energy; ///< for each entry of x, that of all its terms

    /// For each entry of x, the other entries that it meets (value: through which term).
    Sparse<int> neighbours;
    /// For each entry of x, the rows of R that it touches (value: the row of `slopes`) ...
    Sparse<int> touched;
    /// ... and that row's derivative by the entry, as a linear function of x.
    Sparse<T> slopes;

    /// For each symbol, counted from 0: the later ones nearby that may partly undo a flip of it,
    /// and all those nearby.
    std::vector<std::vector<int>> partners, around;
    /// Entries of x that hold to each other more than to the rest, so that flipping all of them
    /// costs less than flipping one. Without linear terms it costs nothing.
    std::vector<std::vector<int>> loose_groups;
    /// For each entry of x: 0, or if no chain of terms joins it to entry 0, one that it is joined
    /// to.
    std::vector<int> anchors;

    /// |R u|^2 less a constant, for every word: bit n is set where symbol n is -1. Built on first
    /// use, by whichever thread comes first.
    const std::vector<float>& word_energies() const;

    int observations() const { return static_cast<int>(offset.size()); }
    int size() const { return symbols + 1; }

private:
    mutable std::once_flag tabulated;
    mutable std::vector<float> energies;
};

/// Blocks by observations, row after row, as float or double.
struct Observations {
    const void* values;
    bool is_double;
    std::size_t blocks;
};

} // namespace gr::uwb_sdp

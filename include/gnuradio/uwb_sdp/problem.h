// SPDX-License-Identifier: GPL-3.0-or-later
// A band model, compiled for the solvers. A word d is written as x = [1; d], and the SDP relaxes
// x x' to a matrix U. Each observation is a constant plus a weighted sum of entries of U.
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

/// The product x[low] x[high], with low < high.
struct Term {
    int low;
    int high;
};

/// A matrix in compressed sparse rows.
template <class T>
struct Sparse {
    std::vector<int> start{0};
    std::vector<int> index;
    std::vector<T> value;

    int rows() const { return static_cast<int>(start.size()) - 1; }
    void reserve(std::size_t rows, std::size_t entries)
    {
        start.reserve(rows + 1);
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
    std::vector<T> values; ///< Terms by rows.
};

/// f(U) = |y - R u|^2 + a constant, where u lists the entries of U that the terms touch.
///
/// R is the weighted model itself or, where that has fewer entries, the Cholesky factor of its
/// Gram matrix. Either way it is built once, and serves every block that shares the model.
template <class T>
struct Problem {
    /// `weights` are 1 over the noise's deviations. An `exact` problem keeps every coefficient, and
    /// never uses the Cholesky factor.
    Problem(int symbols, const std::vector<Group>& groups, const double* coefficients,
            const double* weights, bool exact);

    int symbols;
    double scale;               ///< It multiplies the model and z, to keep floats in range.
    std::vector<double> offset; ///< Each observation's constant.
    std::vector<double> weight; ///< Each observation's weight, times the scale.
    std::vector<Term> terms;

    bool uses_cholesky = false;
    std::vector<Panel<T>> panels; ///< The weighted model itself, if R is its Cholesky factor.
    Sparse<T> forward;            ///< R.
    Sparse<T> backward;           ///< R transposed.
    std::vector<T> term_energy;   ///< The energy of each column of R.
    std::vector<T> entry_energy;  ///< For each entry of x, the energy of all its terms.

    /// A row for each entry of x. An index is an entry that shares a term with it, and the value is
    /// that term's number.
    Sparse<int> neighbours;
    /// A row for each entry of x. An index is a row of R u that depends on the entry, and the value
    /// is a row of `derivatives`.
    Sparse<int> touched;
    /// Each row, times x, is the derivative of one row of R u by one entry of x.
    Sparse<T> derivatives;

    /// For each symbol, the later symbols whose flip may partly undo a flip of it.
    std::vector<std::vector<int>> partners;
    /// For each symbol, the symbols around it.
    std::vector<std::vector<int>> nearby;
    /// Sets of entries that are tied to each other more than to the rest, so that flipping all of
    /// them costs less than flipping one. Without linear terms it costs nothing.
    std::vector<std::vector<int>> weak_groups;
    /// For each entry of x, the one against which its sign is read. That is entry 0, unless no
    /// chain of terms joins the two.
    std::vector<int> references;

    /// |R u|^2 less a constant, for every word. Bit n of a word's number is set where symbol n is
    /// -1. The first thread that asks builds the table.
    const std::vector<float>& word_energies() const;

    int observations() const { return static_cast<int>(offset.size()); }
    int size() const { return symbols + 1; }

private:
    mutable std::once_flag tabulated;
    mutable std::vector<float> energies;
};

/// Blocks by observations, as float or double.
struct Observations {
    const void* values;
    bool is_double;
    std::size_t blocks;
};

} // namespace gr::uwb_sdp

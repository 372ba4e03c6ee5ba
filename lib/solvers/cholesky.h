// SPDX-License-Identifier: GPL-3.0-or-later
// The Cholesky factor of a band model's Gram matrix. With A the weighted model,
//     L L' = A' A + ridge I.
#pragma once

#include <gnuradio/uwb_sdp/problem.h>

#include <algorithm>
#include <cmath>

namespace gr::uwb_sdp
{

/// A lower triangle in which each row is stored from its first non-zero column on. The Cholesky
/// factor has the same outline, so it is made in place.
class Skyline
{
public:
    Skyline(const std::vector<Panel<double>>& panels, int terms)
        : panels(panels), terms(terms), first_column(terms, terms)
    {
        for (const Panel<double>& panel : panels)
            for (const int term : panel.terms)
                first_column[term] = std::min(first_column[term], panel.terms.front());
        row_start.reserve(terms + 1);
        for (int row = 0; row < terms; ++row)
            row_start.push_back(row_start.back() + row - first_column[row] + 1);
    }

    std::size_t entries() const { return row_start.back(); }

    /// Returns L.
    template <class T>
    Sparse<T> cholesky()
    {
        set_gram_matrix();
        Sparse<T> lower;
        lower.reserve(terms, entries());
        for (int row = 0; row < terms; ++row) {
            at(row, row) += ridge;
            for (int column = first_column[row]; column <= row; ++column) {
                const int from = std::max(first_column[row], first_column[column]);
                double& entry = at(row, column);
                entry -= dot(&at(row, from), &at(column, from), column - from);
                if (column < row)
                    entry /= at(column, column);
                else
                    entry = std::sqrt(std::max(entry, ridge / 2));
                if (entry != 0)
                    lower.add(column, static_cast<T>(entry));
            }
            lower.end_row();
        }
        return lower;
    }

private:
    /// This makes any Gram matrix definite. It adds the same ridge |u|^2 to f for every word.
    static constexpr double ridge = 1e-6;

    static double dot(const double* a, const double* b, int count)
    {
        double sums[4] = {};
        int k = 0;
        for (; k + 4 <= count; k += 4)
            for (int j = 0; j < 4; ++j)
                sums[j] += a[k + j] * b[k + j];
        for (; k < count; ++k)
            sums[0] += a[k] * b[k];
        return (sums[0] + sums[1]) + (sums[2] + sums[3]);
    }

    double& at(int row, int column) { return values[row_start[row] + column - first_column[row]]; }

    void set_gram_matrix()
    {
        values.assign(entries(), 0);
        for (const Panel<double>& panel : panels)
            for (std::size_t a = 0; a < panel.terms.size(); ++a)
                for (std::size_t b = 0; b <= a; ++b) {
                    const double* first = &panel.values[a * panel.rows];
                    const double* second = &panel.values[b * panel.rows];
                    at(panel.terms[a], panel.terms[b]) += dot(first, second, panel.rows);
                }
    }

    const std::vector<Panel<double>>& panels;
    const int terms;
    std::vector<int> first_column;
    std::vector<std::size_t> row_start{0};
    std::vector<double> values;
};

} // namespace gr::uwb_sdp

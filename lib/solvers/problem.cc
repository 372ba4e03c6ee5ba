// SPDX-License-Identifier: GPL-3.0-or-later
#include "rivals.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace gr::uwb_sdp
{
namespace
{

// Beside the largest coefficient, smaller ones are lost in float32 sums of squares.
constexpr double negligible = 1e-5;
// Adds ridge * |u|^2 to f, which is the same for every word, and makes any Gram matrix definite.
constexpr double ridge = 1e-6;

using Exact = Panel<double>;

double dot(const double* a, const double* b, int count)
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

template <class T>
Sparse<T> transposed(const Sparse<T>& matrix, int columns)
{
    Sparse<T> result;
    result.start.assign(columns + 1, 0);
    for (int column : matrix.index)
        ++result.start[column + 1];
    std::partial_sum(result.start.begin(), result.start.end(), result.start.begin());
    result.index.resize(matrix.index.size());
    result.value.resize(matrix.index.size());
    std::vector<int> next(result.start);
    for (int row = 0; row < matrix.rows(); ++row)
        for (int k = matrix.start[row]; k < matrix.start[row + 1]; ++k) {
            const int place = next[matrix.index[k]]++;
            result.index[place] = row;
            result.value[place] = matrix.value[k];
        }
    return result;
}

/// Take the constants, the weights and the scale from the model.
template <class T>
void read_scale(Problem<T>& problem, const std::vector<Group>& groups, const double* coefficients,
                const double* weights)
{
    double largest = 0;
    for (const Group& group : groups) {
        problem.offset.insert(problem.offset.end(), coefficients, coefficients + group.rows);
        problem.weight.insert(problem.weight.end(), weights, weights + group.rows);
        for (int term = 1; term < group.terms(); ++term) {
            const double* values = coefficients + std::size_t(term) * group.rows;
#pragma omp simd reduction(max : largest)
            for (int row = 0; row < group.rows; ++row) {
                const double size = std::abs(values[row]) * weights[row];
                largest = largest > size ? largest : size;
            }
        }
        coefficients += std::size_t(group.terms()) * group.rows;
        weights += group.rows;
    }
    problem.scale = largest > 0 ? 1 / largest : 1;
    for (double& weight : problem.weight)
        weight *= problem.scale;
}

/// Weight the coefficients and number the terms in use, ordered by their later symbol so that
/// the Gram matrix is a band.
template <class T>
std::vector<Exact> read_panels(Problem<T>& problem, const std::vector<Group>& groups,
                               const double* coefficients, double floor)
{
    const int size = problem.size();
    std::vector<int> number(size * size, -1);
    std::vector<Exact> panels;
    int first_row = 0;
    for (const Group& group : groups) {
        Exact panel{first_row, group.rows, {}, {}};
        panel.values.reserve(std::size_t(group.terms()) * group.rows);
        const double* weights = problem.weight.data() + first_row;
        coefficients += group.rows;
        for (int high = group.first + 1; high <= group.first + group.width; ++high)
            for (int other = group.first; other < high; ++other, coefficients += group.rows) {
                const std::size_t end = panel.values.size();
                panel.values.resize(end + group.rows);
                double* values = &panel.values[end];
                double total = 0;
#pragma omp simd reduction(+ : total)
                for (int row = 0; row < group.rows; ++row) {
                    const double value = coefficients[row] * weights[row];
                    values[row] = std::abs(value) > floor ? value : 0;
                    total += std::abs(values[row]);
                }
                if (!(total > 0)) {
                    panel.values.resize(end);
                    continue;
                }
                panel.terms.push_back(high * size + (other == group.first ? 0 : other));
                number[panel.terms.back()] = 0;
            }
        first_row += group.rows;
        if (!panel.terms.empty())
            panels.push_back(std::move(panel));
    }
    for (int key = 0; key < size * size; ++key)
        if (number[key] == 0) {
            number[key] = static_cast<int>(problem.terms.size());
            problem.terms.push_back({key % size, key / size});
        }
    for (Exact& panel : panels)
        for (int& term : panel.terms)
            term = number[term];
    return panels;
}

/// The weighted model, one row for each term.
template <class T>
Sparse<T> by_term(const std::vector<Exact>& panels, int terms)
{
    Sparse<T> matrix;
    std::vector<std::size_t> next(panels.size(), 0);
    for (int term = 0; term < terms; ++term) {
        for (std::size_t p = 0; p < panels.size(); ++p) {
            const Exact& panel = panels[p];
            if (next[p] == panel.terms.size() || panel.terms[next[p]] != term)
                continue;
            const double* values = &panel.values[next[p]++ * panel.rows];
            for (int row = 0; row < panel.rows; ++row)
                if (values[row] != 0)
                    matrix.add(panel.first_row + row, static_cast<T>(values[row]));
        }
        matrix.end_row();
    }
    return matrix;
}

/// The lower triangle of the Gram matrix, each row from its first non-zero column.
struct Skyline {
    std::vector<int> first;
    std::vector<std::size_t> start{0};
    std::vector<double> values;

    Skyline(const std::vector<Exact>& panels, int terms) : first(terms, terms)
    {
        for (const Exact& panel : panels)
            for (int term : panel.terms)
                first[term] = std::min(first[term], panel.terms.front());
        for (int row = 0; row < terms; ++row)
            start.push_back(start.back() + row - first[row] + 1);
    }

    double& at(int row, int column) { return values[start[row] + column - first[row]]; }

    template <class T>
    Sparse<T> cholesky(const std::vector<Exact>& panels)
    {
        const int terms = static_cast<int>(first.size());
        values.assign(start.back(), 0);
        for (const Exact& panel : panels)
            for (std::size_t a = 0; a < panel.terms.size(); ++a)
                for (std::size_t b = 0; b <= a; ++b)
                    at(panel.terms[a], panel.terms[b]) += dot(
                        &panel.values[a * panel.rows], &panel.values[b * panel.rows], panel.rows);
        Sparse<T> factor;
        factor.reserve(start.back());
        for (int row = 0; row < terms; ++row) {
            at(row, row) += ridge;
            for (int column = first[row]; column <= row; ++column) {
                const int from = std::max(first[row], first[column]);
                double& entry = at(row, column);
                entry -= dot(&at(row, from), &at(column, from), column - from);
                entry = column < row ? entry / at(column, column)
                                     : std::sqrt(std::max(entry, ridge / 2));
                if (entry != 0)
                    factor.add(column, static_cast<T>(entry));
            }
            factor.end_row();
        }
        return factor;
    }
};

/// Index R by the entries of x, for gradients and for flips.
template <class T>
void index_by_entry(Problem<T>& problem)
{
    Sparse<int> ends;
    for (const Term& term : problem.terms) {
        ends.add(term.low, term.high);
        ends.add(term.high, term.low);
        ends.end_row();
    }
    problem.neighbours = transposed(ends, problem.size());
    std::swap(problem.neighbours.index, problem.neighbours.value);

    const Sparse<int>& neighbours = problem.neighbours;
    const Sparse<T>& backward = problem.backward;
    // Each entry of R counts once for each symbol of its term.
    Sparse<T>& slopes = problem.slopes;
    slopes.reserve(2 * backward.index.size());
    std::vector<int> places(problem.forward.rows());
    problem.touched.end_row();
    for (int entry = 1; entry < problem.size(); ++entry) {
        const auto each_value = [&](auto visit) {
            for (int k = neighbours.start[entry]; k < neighbours.start[entry + 1]; ++k)
                for (int at = backward.start[neighbours.value[k]];
                     at < backward.start[neighbours.value[k] + 1]; ++at)
                    visit(backward.index[at], neighbours.index[k], backward.value[at]);
        };
        std::fill(places.begin(), places.end(), 0);
        each_value([&](int row, int, T) { ++places[row]; });
        for (int row = 0; row < problem.forward.rows(); ++row)
            if (const int count = std::exchange(places[row], slopes.start.back())) {
                problem.touched.add(row, slopes.rows());
                slopes.start.push_back(slopes.start.back() + count);
            }
        problem.touched.end_row();
        slopes.index.resize(slopes.start.back());
        slopes.value.resize(slopes.start.back());
        each_value([&](int row, int other, T value) {
            slopes.index[places[row]] = other;
            slopes.value[places[row]++] = value;
        });
    }
}

} // namespace

template <class T>
const std::vector<float>& Problem<T>::word_energies() const
{
    // |R u|^2 is a polynomial in x, so a Walsh transform of its coefficients lists its values.
    std::call_once(tabulated, [this] {
        std::vector<int> bits;
        for (const Term& term : terms)
            bits.push_back(((1 << term.low) ^ (1 << term.high)) >> 1);
        std::vector<double> table(std::size_t(1) << symbols, 0);
        for (int row = 0; row < forward.rows(); ++row)
            for (int a = forward.start[row]; a < forward.start[row + 1]; ++a)
                for (int b = forward.start[row]; b < a; ++b)
                    table[bits[forward.index[a]] ^ bits[forward.index[b]]] +=
                        2.0 * forward.value[a] * forward.value[b];
        for (std::size_t half = 1; half < table.size(); half *= 2)
            for (std::size_t base = 0; base < table.size(); base += 2 * half)
                for (std::size_t k = base; k < base + half; ++k) {
                    const double difference = table[k] - table[k + half];
                    table[k] += table[k + half];
                    table[k + half] = difference;
                }
        energies.assign(table.begin(), table.end());
    });
    return energies;
}

template <class T>
Problem<T>::Problem(int symbols, const std::vector<Group>& groups, const double* coefficients,
                    const double* weights, bool exact)
    : symbols(symbols)
{
    read_scale(*this, groups, coefficients, weights);
    const auto panels = read_panels(*this, groups, coefficients, exact ? 0 : negligible);
    const int count = static_cast<int>(terms.size());
    std::size_t entries = 0;
    for (const Exact& panel : panels)
        entries += panel.values.size() - std::count(panel.values.begin(), panel.values.end(), 0.0);

    Skyline gram(panels, count);
    factored = !exact && gram.start.back() < entries;
    backward = factored ? gram.cholesky<T>(panels) : by_term<T>(panels, count);
    for (auto panel = panels.begin(); factored && panel != panels.end(); ++panel)
        projection.push_back({panel->first_row,
                              panel->rows,
                              panel->terms,
                              {panel->values.begin(), panel->values.end()}});
    forward = transposed(backward, factored ? count : observations());
    for (int term = 0; term < count; ++term) {
        const T* values = backward.value.data();
        const int from = backward.start[term], to = backward.start[term + 1];
        term_energy.push_back(std::inner_product(values + from, values + to, values + from, T(0)));
    }
    entry_energy.assign(size(), 0);
    for (std::size_t t = 0; t < terms.size(); ++t) {
        entry_energy[terms[t].low] += term_energy[t];
        entry_energy[terms[t].high] += term_energy[t];
    }
    index_by_entry(*this);
    find_rivals(*this);
}

template struct Problem<float>;
template struct Problem<double>;

} // namespace gr::uwb_sdp

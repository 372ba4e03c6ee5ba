// SPDX-License-Identifier: GPL-3.0-or-later
// Compiles a band into the sparse least-squares problem of problem.h.
#include "cholesky.h"
#include "joint_flips.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <tuple>
#include <utility>

namespace gr::uwb_sdp
{
namespace
{

/// Under this share of the largest coefficient, one is lost in float32 sums of squares.
constexpr double negligible = 1e-5;

template <class T>
Sparse<T> transposed(const Sparse<T>& matrix, int columns)
{
    Sparse<T> result;
    result.start.assign(columns + 1, 0);
    for (const int column : matrix.index)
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

/// Each observation's constant.
std::vector<double> constants_of(const std::vector<Group>& groups, const double* coefficients)
{
    std::vector<double> constants;
    for (const Group& group : groups) {
        constants.insert(constants.end(), coefficients, coefficients + group.rows);
        coefficients += std::size_t(group.terms()) * group.rows;
    }
    return constants;
}

/// The scale that brings the largest weighted coefficient, other than a constant, to 1.
double scale_for(const std::vector<Group>& groups, const double* coefficients,
                 const double* weights)
{
    double largest = 0;
    for (const Group& group : groups) {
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
    return largest > 0 ? 1 / largest : 1;
}

/// Add a term to a panel, unless none of its weighted coefficients is above the floor.
void add_term(Panel<double>& panel, int key, const double* coefficients, const double* weights,
              double floor)
{
    const std::size_t end = panel.values.size();
    panel.values.resize(end + panel.rows);
    double* values = &panel.values[end];
    double total = 0;
#pragma omp simd reduction(+ : total)
    for (int row = 0; row < panel.rows; ++row) {
        const double value = coefficients[row] * weights[row];
        values[row] = std::abs(value) > floor ? value : 0;
        total += std::abs(values[row]);
    }
    if (total > 0)
        panel.terms.push_back(key);
    else
        panel.values.resize(end);
}

/// The weighted model. Its terms are not yet numbered: term (low, high) is high x size + low.
std::vector<Panel<double>> weighted_panels(int size, const std::vector<Group>& groups,
                                           const double* coefficients, const double* weights,
                                           double floor)
{
    std::vector<Panel<double>> panels;
    panels.reserve(groups.size());
    int first_row = 0;
    for (const Group& group : groups) {
        Panel<double> panel{first_row, group.rows, {}, {}};
        panel.terms.reserve(group.terms());
        panel.values.reserve(std::size_t(group.terms()) * group.rows);
        coefficients += group.rows;
        for (int high = group.first + 1; high <= group.first + group.width; ++high)
            for (int other = group.first; other < high; ++other) {
                const int low = other == group.first ? 0 : other;
                add_term(panel, high * size + low, coefficients, weights + first_row, floor);
                coefficients += group.rows;
            }
        first_row += group.rows;
        if (!panel.terms.empty())
            panels.push_back(std::move(panel));
    }
    return panels;
}

/// Number the panels' terms, and return their list. They are ordered by their later symbol, so that
/// the Gram matrix is a band.
std::vector<Term> number_terms(int size, std::vector<Panel<double>>& panels)
{
    std::vector<char> is_used(size * size, false);
    for (const Panel<double>& panel : panels)
        for (const int key : panel.terms)
            is_used[key] = true;
    std::vector<Term> terms;
    terms.reserve(std::count(is_used.begin(), is_used.end(), true));
    std::vector<int> numbers(size * size);
    for (int key = 0; key < size * size; ++key)
        if (is_used[key]) {
            numbers[key] = static_cast<int>(terms.size());
            terms.push_back({key % size, key / size});
        }
    for (Panel<double>& panel : panels)
        for (int& term : panel.terms)
            term = numbers[term];
    return terms;
}

std::size_t count_nonzero(const std::vector<Panel<double>>& panels)
{
    std::size_t count = 0;
    for (const Panel<double>& panel : panels)
        count += panel.values.size() - std::count(panel.values.begin(), panel.values.end(), 0.0);
    return count;
}

/// The weighted model, with one row for each term.
template <class T>
Sparse<T> by_term(const std::vector<Panel<double>>& panels, int terms)
{
    Sparse<T> matrix;
    std::vector<std::size_t> next(panels.size(), 0);
    for (int term = 0; term < terms; ++term) {
        for (std::size_t p = 0; p < panels.size(); ++p) {
            const Panel<double>& panel = panels[p];
            if (next[p] == panel.terms.size() || panel.terms[next[p]] != term)
                continue;
            const double* values = &panel.values[next[p] * panel.rows];
            ++next[p];
            for (int row = 0; row < panel.rows; ++row)
                if (values[row] != 0)
                    matrix.add(panel.first_row + row, static_cast<T>(values[row]));
        }
        matrix.end_row();
    }
    return matrix;
}

template <class T>
std::vector<Panel<T>> converted(const std::vector<Panel<double>>& panels)
{
    std::vector<Panel<T>> result;
    result.reserve(panels.size());
    for (const Panel<double>& panel : panels) {
        std::vector<T> values(panel.values.begin(), panel.values.end());
        result.push_back({panel.first_row, panel.rows, panel.terms, std::move(values)});
    }
    return result;
}

template <class T>
std::vector<T> row_energies(const Sparse<T>& matrix)
{
    std::vector<T> energies;
    energies.reserve(matrix.rows());
    for (int row = 0; row < matrix.rows(); ++row) {
        const T* first = matrix.value.data() + matrix.start[row];
        const T* end = matrix.value.data() + matrix.start[row + 1];
        energies.push_back(std::inner_product(first, end, first, T(0)));
    }
    return energies;
}

template <class T>
std::vector<T> entry_energies(int size, const std::vector<Term>& terms,
                              const std::vector<T>& term_energy)
{
    std::vector<T> energies(size, 0);
    for (std::size_t t = 0; t < terms.size(); ++t) {
        energies[terms[t].low] += term_energy[t];
        energies[terms[t].high] += term_energy[t];
    }
    return energies;
}

Sparse<int> neighbours_of(int size, const std::vector<Term>& terms)
{
    Sparse<int> ends;
    ends.reserve(terms.size(), 2 * terms.size());
    for (const Term& term : terms) {
        ends.add(term.low, term.high);
        ends.add(term.high, term.low);
        ends.end_row();
    }
    // A row of the transpose has an entry's terms as its indices, and their other ends as values.
    Sparse<int> neighbours = transposed(ends, size);
    std::swap(neighbours.index, neighbours.value);
    return neighbours;
}

/// Call visit(row of R, the term's other entry, coefficient) for all of an entry's terms.
template <class T, class Visit>
void each_coefficient(const Problem<T>& problem, int entry, Visit visit)
{
    const Sparse<int>& neighbours = problem.neighbours;
    const Sparse<T>& by_term = problem.backward;
    for (int e = neighbours.start[entry]; e < neighbours.start[entry + 1]; ++e) {
        const int term = neighbours.value[e];
        for (int k = by_term.start[term]; k < by_term.start[term + 1]; ++k)
            visit(by_term.index[k], neighbours.index[e], by_term.value[k]);
    }
}

/// Returns the problem's `touched` and `derivatives`.
template <class T>
std::pair<Sparse<int>, Sparse<T>> derivatives_of(const Problem<T>& problem)
{
    Sparse<int> touched;
    Sparse<T> derivatives;
    const std::size_t entries = 2 * problem.backward.index.size();
    const std::size_t rows =
        std::min(entries, std::size_t(problem.symbols) * problem.forward.rows());
    touched.reserve(problem.size(), rows);
    derivatives.reserve(rows, entries);
    std::vector<int> counts(problem.forward.rows());
    std::vector<int> next_place(counts.size());
    // Entry 0 is the constant 1, which is never flipped.
    touched.end_row();
    for (int entry = 1; entry < problem.size(); ++entry) {
        std::fill(counts.begin(), counts.end(), 0);
        each_coefficient(problem, entry, [&](int row, int, T) { ++counts[row]; });
        for (int row = 0; row < problem.forward.rows(); ++row)
            if (counts[row] > 0) {
                touched.add(row, derivatives.rows());
                next_place[row] = derivatives.start.back();
                derivatives.start.push_back(next_place[row] + counts[row]);
            }
        touched.end_row();
        derivatives.index.resize(derivatives.start.back());
        derivatives.value.resize(derivatives.start.back());
        each_coefficient(problem, entry, [&](int row, int other, T coefficient) {
            const int place = next_place[row]++;
            derivatives.index[place] = other;
            derivatives.value[place] = coefficient;
        });
    }
    return {std::move(touched), std::move(derivatives)};
}

/// The Walsh-Hadamard transform, in place.
void walsh_transform(std::vector<double>& values)
{
    for (std::size_t half = 1; half < values.size(); half *= 2)
        for (std::size_t base = 0; base < values.size(); base += 2 * half)
            for (std::size_t k = base; k < base + half; ++k) {
                const double difference = values[k] - values[k + half];
                values[k] += values[k + half];
                values[k + half] = difference;
            }
}

/// |R u|^2 is a polynomial in the symbols. Each of its monomials is numbered by the bits of its
/// symbols, so a Walsh transform of the coefficients lists its values.
template <class T>
std::vector<float> tabulate_energies(const Problem<T>& problem)
{
    std::vector<int> bits;
    for (const Term& term : problem.terms)
        bits.push_back(((1 << term.low) ^ (1 << term.high)) >> 1);
    const Sparse<T>& r = problem.forward;
    std::vector<double> table(std::size_t(1) << problem.symbols, 0);
    for (int row = 0; row < r.rows(); ++row)
        for (int a = r.start[row]; a < r.start[row + 1]; ++a)
            for (int b = r.start[row]; b < a; ++b)
                table[bits[r.index[a]] ^ bits[r.index[b]]] += 2.0 * r.value[a] * r.value[b];
    walsh_transform(table);
    return std::vector<float>(table.begin(), table.end());
}

} // namespace

template <class T>
const std::vector<float>& Problem<T>::word_energies() const
{
    std::call_once(tabulated, [this] { energies = tabulate_energies(*this); });
    return energies;
}

template <class T>
Problem<T>::Problem(int symbols, const std::vector<Group>& groups, const double* coefficients,
                    const double* weights, bool exact)
    : symbols(symbols), scale(scale_for(groups, coefficients, weights)),
      offset(constants_of(groups, coefficients)), weight(weights, weights + offset.size())
{
    for (double& each : weight)
        each *= scale;
    std::vector<Panel<double>> model =
        weighted_panels(size(), groups, coefficients, weight.data(), exact ? 0 : negligible);
    terms = number_terms(size(), model);
    const int term_count = static_cast<int>(terms.size());

    Skyline gram(model, term_count);
    uses_cholesky = !exact && gram.entries() < count_nonzero(model);
    if (uses_cholesky) {
        panels = converted<T>(model);
        backward = gram.cholesky<T>();
        forward = transposed(backward, term_count);
    } else {
        backward = by_term<T>(model, term_count);
        forward = transposed(backward, observations());
    }

    term_energy = row_energies(backward);
    entry_energy = entry_energies(size(), terms, term_energy);
    neighbours = neighbours_of(size(), terms);
    std::tie(touched, derivatives) = derivatives_of(*this);

    const SpanningTree tree = spanning_tree(*this);
    references = tree.part_root;
    weak_groups = find_weak_groups(*this, tree);
    partners = find_partners(*this);
    nearby = find_nearby(symbols);
}

template struct Problem<float>;
template struct Problem<double>;

} // namespace gr::uwb_sdp

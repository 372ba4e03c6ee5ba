// SPDX-License-Identifier: GPL-3.0-or-later
// Finds, from a band model alone, the symbols that the search should try to flip together.
// The model is a graph: the entries of x are its nodes, and each term is an edge with an energy.
#pragma once

#include "tuning.h"

#include <gnuradio/uwb_sdp/problem.h>

#include <algorithm>
#include <cmath>

namespace gr::uwb_sdp
{

/// The inner product of two rows of a sparse matrix. `zeros` is as long as a row, and is left zero.
template <class T>
double row_product(const Sparse<T>& matrix, int first, int second, std::vector<T>& zeros)
{
    for (int i = matrix.start[first]; i < matrix.start[first + 1]; ++i)
        zeros[matrix.index[i]] = matrix.value[i];
    T total = 0;
    for (int j = matrix.start[second]; j < matrix.start[second + 1]; ++j)
        total += zeros[matrix.index[j]] * matrix.value[j];
    for (int i = matrix.start[first]; i < matrix.start[first + 1]; ++i)
        zeros[matrix.index[i]] = 0;
    return total;
}

/// Flipping two entries leaves their product as it was, and their terms with a third entry may
/// cancel. They are partners if that can take away a large share of their energy.
template <class T>
std::vector<std::vector<int>> find_partners(const Problem<T>& problem)
{
    const Sparse<int>& neighbours = problem.neighbours;
    const int size = problem.size();
    std::vector<int> term_numbers(size * size, -1);
    for (int n = 0; n < size; ++n)
        for (int e = neighbours.start[n]; e < neighbours.start[n + 1]; ++e)
            term_numbers[n * size + neighbours.index[e]] = neighbours.value[e];
    const auto term = [&](int first, int second) { return term_numbers[first * size + second]; };

    std::vector<T> zeros(problem.forward.rows(), 0);
    std::vector<std::vector<int>> partners(problem.symbols);
    for (int n = 1; n < size; ++n)
        for (int k = n + 1; k < std::min(size, n + 1 + tuning::partner_reach); ++k) {
            double lost = term(n, k) < 0 ? 0 : problem.term_energy[term(n, k)];
            for (int j = 0; j < size; ++j)
                if (term(n, j) >= 0 && term(k, j) >= 0)
                    lost += std::abs(row_product(problem.backward, term(n, j), term(k, j), zeros));
            const T energy = problem.entry_energy[n] + problem.entry_energy[k];
            if (2 * lost > tuning::partner_share * energy)
                partners[n - 1].push_back(k - 1);
        }
    return partners;
}

/// For each symbol, the symbols around it, nearest first.
inline std::vector<std::vector<int>> find_nearby(int symbols)
{
    const int reach =
        symbols > tuning::short_block ? tuning::nearby_reach : tuning::nearby_reach / 2;
    std::vector<std::vector<int>> nearby(symbols);
    for (int n = 0; n < symbols; ++n) {
        nearby[n].reserve(2 * reach);
        for (int offset = 1; offset <= reach; ++offset)
            for (const int k : {n + offset, n - offset})
                if (k >= 0 && k < symbols)
                    nearby[n].push_back(k);
    }
    return nearby;
}

/// The graph's spanning tree of the greatest energy, grown from entry 0.
struct SpanningTree {
    std::vector<int> order; ///< The entries, as they joined the tree.
    std::vector<int> parent;
    /// For each entry, the first entry of its connected part of the graph.
    std::vector<int> part_root;
};

/// Prim's algorithm.
template <class T>
SpanningTree spanning_tree(const Problem<T>& problem)
{
    constexpr double in_tree = -1;
    const Sparse<int>& neighbours = problem.neighbours;
    const int size = problem.size();
    SpanningTree tree{{}, std::vector<int>(size, 0), std::vector<int>(size, 0)};
    std::vector<double> best_edge(size, 0);
    while (static_cast<int>(tree.order.size()) < size) {
        const auto strongest = std::max_element(best_edge.begin(), best_edge.end());
        const int n = static_cast<int>(strongest - best_edge.begin());
        tree.part_root[n] = *strongest > 0 ? tree.part_root[tree.parent[n]] : n;
        tree.order.push_back(n);
        best_edge[n] = in_tree;
        for (int e = neighbours.start[n]; e < neighbours.start[n + 1]; ++e) {
            const int other = neighbours.index[e];
            const double energy = problem.term_energy[neighbours.value[e]];
            if (best_edge[other] != in_tree && energy > best_edge[other]) {
                best_edge[other] = energy;
                tree.parent[other] = n;
            }
        }
    }
    return tree;
}

/// A flip of a group changes only the terms that leave it. The group is weak if those have much
/// less energy than all the terms of one member.
template <class T>
bool is_weak_group(const Problem<T>& problem, const std::vector<int>& members)
{
    const Sparse<int>& neighbours = problem.neighbours;
    std::vector<char> is_member(problem.size(), false);
    for (const int member : members)
        is_member[member] = true;
    double leaving = 0;
    double strongest_member = 0;
    for (const int member : members) {
        strongest_member = std::max<double>(strongest_member, problem.entry_energy[member]);
        for (int e = neighbours.start[member]; e < neighbours.start[member + 1]; ++e)
            if (!is_member[neighbours.index[e]])
                leaving += problem.term_energy[neighbours.value[e]];
    }
    return leaving < tuning::weak_group_share * strongest_member;
}

/// The branches of the tree that are weak groups.
template <class T>
std::vector<std::vector<int>> find_weak_groups(const Problem<T>& problem, const SpanningTree& tree)
{
    std::vector<std::vector<int>> weak_groups;
    std::vector<std::vector<int>> branches(problem.size());
    // An entry joined the tree after its parent, so in reverse order its branch is complete.
    for (int k = problem.size() - 1; k > 0; --k) {
        const int n = tree.order[k];
        std::vector<int>& branch = branches[n];
        branch.push_back(n);
        if (is_weak_group(problem, branch))
            weak_groups.push_back(branch);
        std::vector<int>& parents_branch = branches[tree.parent[n]];
        parents_branch.insert(parents_branch.end(), branch.begin(), branch.end());
    }
    return weak_groups;
}

} // namespace gr::uwb_sdp

// SPDX-License-Identifier: GPL-3.0-or-later
// Which symbols of a band model must be flipped together, to find a word's close rivals.
#pragma once

#include <gnuradio/uwb_sdp/problem.h>

#include <algorithm>
#include <cmath>

namespace gr::uwb_sdp
{

// Two symbols this close are partners if flipping both can cancel this share of their energy.
constexpr int partner_reach = 3;
constexpr double partner_share = 0.25;
// A group is loose if flipping it changes under this share of the energy that one member's does.
constexpr double loose_share = 0.6;

/// The inner product of two terms' columns of R. `spread` is zeros, and is left so.
template <class T>
double overlap(const Sparse<T>& columns, int a, int b, std::vector<T>& spread)
{
    T total = 0;
    for (int i = columns.start[a]; i < columns.start[a + 1]; ++i)
        spread[columns.index[i]] = columns.value[i];
    for (int j = columns.start[b]; j < columns.start[b + 1]; ++j)
        total += spread[columns.index[j]] * columns.value[j];
    for (int i = columns.start[a]; i < columns.start[a + 1]; ++i)
        spread[columns.index[i]] = 0;
    return total;
}

/// Flipping two symbols leaves their product as it was, and their other terms may cancel.
template <class T>
void find_partners(Problem<T>& problem)
{
    const Sparse<int>& neighbours = problem.neighbours;
    const int size = problem.size();
    std::vector<int> term(size * size, -1);
    for (int n = 0; n < size; ++n)
        for (int k = neighbours.start[n]; k < neighbours.start[n + 1]; ++k)
            term[n * size + neighbours.index[k]] = neighbours.value[k];
    std::vector<T> spread(problem.forward.rows(), 0);
    problem.partners.resize(problem.symbols);
    for (int n = 1; n < size; ++n)
        for (int k = n + 1; k < std::min(size, n + 1 + partner_reach); ++k) {
            double lost = term[n * size + k] < 0 ? 0 : problem.term_energy[term[n * size + k]];
            for (int j = 0; j < size; ++j)
                if (term[n * size + j] >= 0 && term[k * size + j] >= 0)
                    lost += std::abs(
                        overlap(problem.backward, term[n * size + j], term[k * size + j], spread));
            if (2 * lost > partner_share * (problem.entry_energy[n] + problem.entry_energy[k]))
                problem.partners[n - 1].push_back(k - 1);
        }
}

/// The terms are a graph on the entries of x. Each branch of its heaviest spanning tree is a group
/// that might be loose, and the tree's edges of no weight lead to the anchors.
template <class T>
void find_loose_groups(Problem<T>& problem)
{
    const Sparse<int>& neighbours = problem.neighbours;
    const int size = problem.size();
    std::vector<int> parent(size, 0), order;
    std::vector<double> hold(size, 0); // to the tree so far; -1 once inside it
    problem.anchors.assign(size, 0);
    for (int n = 0; static_cast<int>(order.size()) < size;
         n = static_cast<int>(std::max_element(hold.begin(), hold.end()) - hold.begin())) {
        problem.anchors[n] = hold[n] > 0 ? problem.anchors[parent[n]] : n;
        hold[n] = -1;
        order.push_back(n);
        for (int k = neighbours.start[n]; k < neighbours.start[n + 1]; ++k) {
            const int other = neighbours.index[k];
            if (hold[other] >= 0 && problem.term_energy[neighbours.value[k]] > hold[other]) {
                hold[other] = problem.term_energy[neighbours.value[k]];
                parent[other] = n;
            }
        }
    }
    std::vector<std::vector<int>> branches(size);
    std::vector<int> branch_of(size, 0);
    for (; order.size() > 1; order.pop_back()) {
        const int n = order.back();
        std::vector<int>& members = branches[n];
        members.push_back(n);
        double cut = 0, most = 0;
        for (const int member : members)
            branch_of[member] = n;
        for (const int member : members) {
            most = std::max<double>(most, problem.entry_energy[member]);
            for (int k = neighbours.start[member]; k < neighbours.start[member + 1]; ++k)
                cut += branch_of[neighbours.index[k]] == n
                           ? 0
                           : problem.term_energy[neighbours.value[k]];
        }
        if (cut < loose_share * most)
            problem.loose_groups.push_back(members);
        branches[parent[n]].insert(branches[parent[n]].end(), members.begin(), members.end());
    }
}

template <class T>
void find_rivals(Problem<T>& problem)
{
    find_partners(problem);
    find_loose_groups(problem);
    // In a short block, the roundings already find the rivals that differ far apart.
    const int reach = problem.symbols > 16 ? 8 : 4;
    problem.around.resize(problem.symbols);
    for (int n = 0; n < problem.symbols; ++n)
        for (int offset = 1; offset <= reach; ++offset)
            for (const int k : {n + offset, n - offset})
                if (k >= 0 && k < problem.symbols)
                    problem.around[n].push_back(k);
}

} // namespace gr::uwb_sdp

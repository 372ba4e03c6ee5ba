// SPDX-License-Identifier: GPL-3.0-or-later
// Every word, at a few operations each. f(x) = |R u|^2 - 2 y' R u + a constant: the first part is
// one table for all blocks, and the second is quadratic in x, so a tree of partial sums gives it.
#pragma once

#include "word_search.h"

namespace gr::uwb_sdp::UWB_SDP_PATH
{

class Exhaustive
{
public:
    using L = Lanes<float>;

    explicit Exhaustive(Batch<float>& batch)
        : batch(batch), symbols(batch.problem.symbols), energy(batch.problem.word_energies()),
          coupling(symbols * symbols), fields((symbols + 1) * symbols)
    {
    }

    void search(Shortlist& result)
    {
        list = &result;
        list->clear();
        batch.differentiate(batch.target());
        std::fill(coupling.begin(), coupling.end(), L(0));
        L* field = &fields[symbols * symbols];
        std::fill_n(field, symbols, L(0));
        for (std::size_t t = 0; t < batch.slope.size(); ++t) {
            const auto [low, high] = batch.problem.terms[t];
            (low ? coupling[(high - 1) * symbols + low - 1] : field[high - 1]) =
                -2 * batch.slope[t];
        }
        const Best best = branch(symbols, 0, L(0));
        L word = best.word;
        for (int n = symbols - 1; n >= 0; --n) {
            const Mask<float> plus = word < static_cast<float>(1 << n);
            list->word[n + 1] = select(plus, L(1), L(-1));
            word -= select(plus, L(0), L(static_cast<float>(1 << n)));
        }
    }

private:
    /// Bit n of a word is set where symbol n is -1. Floats hold 24 such bits exactly.
    struct Best {
        L objective, word;
    };

    Best merge(int n, const Best& plus, const Best& minus)
    {
        list->with_plus[n + 1] = min(list->with_plus[n + 1], plus.objective);
        list->with_minus[n + 1] = min(list->with_minus[n + 1], minus.objective);
        return {min(minus.objective, plus.objective),
                select(minus.objective < plus.objective, minus.word, plus.word)};
    }

    /// The last `Left` levels, unrolled. Words are counted from `table`.
    template <int Left>
    [[gnu::always_inline]] inline Best leaves(const float* table, int word, L value, const L* field)
    {
        if constexpr (Left == 0) {
            return {value + table[word], static_cast<float>(word)};
        } else {
            constexpr int n = Left - 1;
            L next[Left];
            for (int k = 0; k < n; ++k)
                next[k] = field[k] + coupling[n * symbols + k];
            const Best plus = leaves<n>(table, word, value + field[n], next);
            for (int k = 0; k < n; ++k)
                next[k] = field[k] - coupling[n * symbols + k];
            return merge(n, plus, leaves<n>(table, word | 1 << n, value - field[n], next));
        }
    }

    /// The best of the words whose symbols from `left` on are fixed.
    Best branch(int left, int word, L value)
    {
        const L* field = &fields[left * symbols];
        if (left == 0)
            return leaves<0>(energy.data(), word, value, field);
        if (left == unrolled) {
            const Best best = leaves<unrolled>(&energy[word], 0, value, field);
            return {best.objective, best.word + static_cast<float>(word)};
        }
        const int n = left - 1;
        L* next = &fields[n * symbols];
        for (int k = 0; k < n; ++k)
            next[k] = field[k] + coupling[n * symbols + k];
        const Best plus = branch(n, word, value + field[n]);
        for (int k = 0; k < n; ++k)
            next[k] = field[k] - coupling[n * symbols + k];
        return merge(n, plus, branch(n, word | 1 << n, value - field[n]));
    }

    static constexpr int unrolled = 4;

    Batch<float>& batch;
    const int symbols;
    const std::vector<float>& energy;
    std::vector<L> coupling, fields;
    Shortlist* list = nullptr;
};

} // namespace gr::uwb_sdp::UWB_SDP_PATH

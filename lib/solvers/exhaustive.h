// SPDX-License-Identifier: GPL-3.0-or-later
// Every word, at a few operations each. f(x) = |R u|^2 - 2 y' R u + a constant: the first part is
// one table for all blocks, and the second is quadratic in x, so a tree of partial sums gives it.
#pragma once

#include "band_objective.h"
#include "word_search.h"

namespace gr::uwb_sdp::UWB_SDP_PATH
{

class Exhaustive
{
public:
    using L = Lanes<float>;

    explicit Exhaustive(BandObjective<float>& band)
        : band(band), symbols(band.problem.symbols), levels(std::max(symbols, leaf_symbols)),
          energy(band.problem.word_energies()), coupling(levels * levels),
          fields((levels + 1) * levels)
    {
        // A block that is shorter than a leaf gets words that can never win.
        if (symbols < leaf_symbols) {
            padded = energy;
            padded.resize(leaf_words, std::numeric_limits<float>::infinity());
        }
    }

    void search(Shortlist<L>& result)
    {
        list = &result;
        list->clear();
        expand();
        std::fill_n(by_leaf_word, leaf_words, L(std::numeric_limits<float>::max()));
        const L first = below(levels, 0, L(0)).word;
        for (int n = 0; n < std::min(symbols, leaf_symbols); ++n)
            for (int word = 0; word < leaf_words; ++word) {
                L& least = word >> n & 1 ? list->with_minus[n + 1] : list->with_plus[n + 1];
                least = min(least, by_leaf_word[word]);
            }
        spell(first, leaf_symbols, symbols);
        spell(best_in_leaf(first), 0, std::min(symbols, leaf_symbols));
    }

private:
    /// The tree ends in leaves of all the values of the first symbols.
    static constexpr int leaf_symbols = 4, leaf_words = 1 << leaf_symbols;

    /// Bit n of a word is set where symbol n is -1. Floats hold 24 such bits exactly.
    struct Best {
        L objective, word;
    };

    static float symbol(int word, int n) { return word >> n & 1 ? -1.0f : 1.0f; }
    const float* table() const { return padded.empty() ? energy.data() : padded.data(); }

    /// Write -2 y' R u as a field on each symbol and a coupling of each pair.
    void expand()
    {
        band.differentiate(band.target());
        std::fill(coupling.begin(), coupling.end(), L(0));
        L* field = &fields[levels * levels];
        std::fill_n(field, levels, L(0));
        for (std::size_t t = 0; t < band.slope.size(); ++t) {
            const auto [low, high] = band.problem.terms[t];
            (low ? coupling[(high - 1) * levels + low - 1] : field[high - 1]) = -2 * band.slope[t];
        }
        for (int word = 0; word < leaf_words; ++word) {
            within_leaf[word] = 0;
            for (int n = 1; n < leaf_symbols; ++n)
                for (int k = 0; k < n; ++k)
                    within_leaf[word] +=
                        symbol(word, n) * symbol(word, k) * coupling[n * levels + k];
        }
    }

    /// Call visit(word, f less the table's part) for each word of a leaf.
    template <class Visit>
    [[gnu::always_inline]] inline void each_in_leaf(L value, const L* field, Visit visit) const
    {
        const L low[] = {field[1] + field[0], field[1] - field[0]};
#pragma GCC unroll 4
        for (int high = 0; high < leaf_words; high += 4) {
            const L shared = value + symbol(high, 3) * field[3] + symbol(high, 2) * field[2];
            visit(high, shared + low[0] + within_leaf[high]);
            visit(high + 1, shared + low[1] + within_leaf[high + 1]);
            visit(high + 2, shared - low[1] + within_leaf[high + 2]);
            visit(high + 3, shared - low[0] + within_leaf[high + 3]);
        }
    }

    /// The best of the leaves whose symbols from `left` on are fixed, by its first word.
    [[gnu::always_inline]] inline Best below(int left, int word, L value)
    {
        if (left > leaf_symbols)
            return branch(left, word, value);
        const float* energies = table() + word;
        L least[2] = {std::numeric_limits<float>::max(), std::numeric_limits<float>::max()};
        each_in_leaf(value, &fields[left * levels], [&](int k, L rest) {
            const L f = rest + energies[k];
            by_leaf_word[k] = min(f, by_leaf_word[k]);
            least[k % 2] = min(f, least[k % 2]);
        });
        return {min(least[0], least[1]), static_cast<float>(word)};
    }

    Best branch(int left, int word, L value)
    {
        const L* field = &fields[left * levels];
        const int n = left - 1;
        L* next = &fields[n * levels];
        for (int k = 0; k < n; ++k)
            next[k] = field[k] + coupling[n * levels + k];
        const Best plus = below(n, word, value + field[n]);
        for (int k = 0; k < n; ++k)
            next[k] = field[k] - coupling[n * levels + k];
        const Best minus = below(n, word | 1 << n, value - field[n]);
        list->with_plus[n + 1] = min(list->with_plus[n + 1], plus.objective);
        list->with_minus[n + 1] = min(list->with_minus[n + 1], minus.objective);
        return {min(minus.objective, plus.objective),
                select(minus.objective < plus.objective, minus.word, plus.word)};
    }

    /// Visit each block's best leaf again, which is cheaper than keeping a word for every leaf.
    L best_in_leaf(L first) const
    {
        L field[leaf_symbols];
        for (int k = 0; k < leaf_symbols; ++k) {
            field[k] = fields[levels * levels + k];
            for (int n = symbols - 1; n >= leaf_symbols; --n)
                field[k] += list->word[n + 1] * coupling[n * levels + k];
        }
        L energies[leaf_words];
        for (int lane = 0; lane < L::count; ++lane)
            for (int k = 0; k < leaf_words; ++k)
                energies[k][lane] = table()[static_cast<int>(first[lane]) + k];
        Best best{std::numeric_limits<float>::max(), 0};
        each_in_leaf(L(0), field, [&](int k, L rest) {
            const L f = rest + energies[k];
            best = {min(f, best.objective), select(f < best.objective, L(float(k)), best.word)};
        });
        return best.word;
    }

    /// Set the list's symbols `from` to `to`, from a word with no higher bits.
    void spell(L word, int from, int to)
    {
        for (int n = to - 1; n >= from; --n) {
            const Mask<float> plus = word < static_cast<float>(1 << n);
            list->word[n + 1] = select(plus, L(1), L(-1));
            word -= select(plus, L(0), L(static_cast<float>(1 << n)));
        }
    }

    BandObjective<float>& band;
    const int symbols, levels;
    const std::vector<float>& energy;
    std::vector<float> padded;
    std::vector<L> coupling, fields;
    L within_leaf[leaf_words];  ///< the couplings among a leaf's own symbols
    L by_leaf_word[leaf_words]; ///< the least f so far
    Shortlist<L>* list = nullptr;
};

} // namespace gr::uwb_sdp::UWB_SDP_PATH

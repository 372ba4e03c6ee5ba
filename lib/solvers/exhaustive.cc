// SPDX-License-Identifier: GPL-3.0-or-later
// Tries every word, at a few operations each. Less a constant,
//     f(d) = |R u|^2 + sum over n of linear[n] d[n] + sum over k < n of quadratic[n, k] d[n] d[k].
// The first part is one table for all blocks. The rest is -2 y' R u, and a tree gives it: fixing a
// symbol adds its linear term to the value so far, and its products to the other linear terms.
// A word is numbered by its bits, of which bit n is set where symbol n is -1.
#include "best_words.h"
#include "simd/entry_points.h"

namespace gr::uwb_sdp::UWB_SDP_PATH
{
namespace
{

/// The tree ends in leaves, each of which holds all the values of this many symbols, the first.
constexpr int leaf_symbols = 4;
constexpr int leaf_words = 1 << leaf_symbols;
constexpr float no_cost_yet = std::numeric_limits<float>::max();

float symbol_of(int number, int n) { return number >> n & 1 ? -1.0f : 1.0f; }

/// A cost, and the number of a word that has it. A float holds 24 bits exactly.
struct Candidate {
    PerBlock cost;
    PerBlock number;
};

class WordTree
{
public:
    explicit WordTree(const Batch<float>& batch)
        : best(batch.problem.size()), batch(batch), symbols(batch.problem.symbols),
          levels(std::max(symbols, leaf_symbols)), energies(batch.problem.word_energies().data()),
          correlations(batch.problem.terms.size()), quadratic(levels * levels),
          linear((levels + 1) * levels)
    {
        // A block that is shorter than a leaf gets further words, which can never win.
        if (symbols < leaf_symbols) {
            padded_energies = batch.problem.word_energies();
            padded_energies.resize(leaf_words, std::numeric_limits<float>::infinity());
            energies = padded_energies.data();
        }
    }

    /// Set `best` for the blocks that the batch holds.
    void search()
    {
        best.clear();
        set_coefficients();
        std::fill_n(lowest_by_leaf_word, leaf_words, PerBlock(no_cost_yet));
        const PerBlock best_leaf = best_leaf_below(levels, 0, PerBlock(0)).number;
        note_leaf_symbols();
        set_best_symbols(best_leaf, leaf_symbols, symbols);
        set_best_symbols(best_word_in(best_leaf), 0, std::min(symbols, leaf_symbols));
    }

    BestWords best;

private:
    /// The linear terms of the first `free_symbols`, once all the others are fixed.
    PerBlock* linear_terms(int free_symbols) { return &linear[free_symbols * levels]; }

    void set_coefficients()
    {
        batch.back_project(batch.y(), correlations);
        std::fill(quadratic.begin(), quadratic.end(), PerBlock(0));
        PerBlock* root = linear_terms(levels);
        std::fill_n(root, levels, PerBlock(0));
        for (std::size_t t = 0; t < correlations.size(); ++t) {
            const auto [low, high] = batch.problem.terms[t];
            if (low == 0)
                root[high - 1] = -2 * correlations[t];
            else
                quadratic[(high - 1) * levels + low - 1] = -2 * correlations[t];
        }
        for (int word = 0; word < leaf_words; ++word) {
            within_leaf[word] = 0;
            for (int n = 1; n < leaf_symbols; ++n)
                for (int k = 0; k < n; ++k)
                    within_leaf[word] +=
                        symbol_of(word, n) * symbol_of(word, k) * quadratic[n * levels + k];
        }
    }

    /// Call visit(word, f less the table's part) for each word of a leaf with these linear terms.
    template <class Visit>
    [[gnu::always_inline]] inline void each_in_leaf(PerBlock value, const PerBlock* terms,
                                                    Visit visit) const
    {
        const PerBlock sum = terms[1] + terms[0];
        const PerBlock difference = terms[1] - terms[0];
#pragma GCC unroll 4
        for (int word = 0; word < leaf_words; word += 4) {
            const PerBlock shared =
                value + symbol_of(word, 3) * terms[3] + symbol_of(word, 2) * terms[2];
            visit(word, shared + sum + within_leaf[word]);
            visit(word + 1, shared + difference + within_leaf[word + 1]);
            visit(word + 2, shared - difference + within_leaf[word + 2]);
            visit(word + 3, shared - sum + within_leaf[word + 3]);
        }
    }

    /// The lowest cost of the words that differ from `number` in the free symbols only, and the
    /// first number of the leaf that has it. `value` is what the fixed symbols add.
    [[gnu::always_inline]] inline Candidate best_leaf_below(int free_symbols, int number,
                                                            PerBlock value)
    {
        if (free_symbols > leaf_symbols)
            return branch(free_symbols, number, value);
        const float* leaf_energies = energies + number;
        // Two minima hide the latency of a comparison.
        PerBlock lowest[2] = {no_cost_yet, no_cost_yet};
        each_in_leaf(value, linear_terms(free_symbols), [&](int word, PerBlock rest) {
            const PerBlock f = rest + leaf_energies[word];
            lowest_by_leaf_word[word] = min(f, lowest_by_leaf_word[word]);
            lowest[word % 2] = min(f, lowest[word % 2]);
        });
        return {min(lowest[0], lowest[1]), static_cast<float>(number)};
    }

    /// Fix the last free symbol at each value in turn.
    Candidate branch(int free_symbols, int number, PerBlock value)
    {
        const int n = free_symbols - 1;
        const PerBlock* terms = linear_terms(free_symbols);
        PerBlock* next_terms = linear_terms(n);
        for (int k = 0; k < n; ++k)
            next_terms[k] = terms[k] + quadratic[n * levels + k];
        const Candidate plus = best_leaf_below(n, number, value + terms[n]);
        for (int k = 0; k < n; ++k)
            next_terms[k] = terms[k] - quadratic[n * levels + k];
        const Candidate minus = best_leaf_below(n, number | 1 << n, value - terms[n]);
        best.cost_with_plus[n + 1] = min(best.cost_with_plus[n + 1], plus.cost);
        best.cost_with_minus[n + 1] = min(best.cost_with_minus[n + 1], minus.cost);
        return {min(minus.cost, plus.cost),
                select(minus.cost < plus.cost, minus.number, plus.number)};
    }

    void note_leaf_symbols()
    {
        for (int n = 0; n < std::min(symbols, leaf_symbols); ++n)
            for (int word = 0; word < leaf_words; ++word)
                best.note_entry(n + 1, symbol_of(word, n), lowest_by_leaf_word[word]);
    }

    /// Visit each block's best leaf again, which is cheaper than keeping a word for every leaf.
    /// The best word's symbols beyond the leaf must be set.
    PerBlock best_word_in(PerBlock leaf)
    {
        PerBlock terms[leaf_symbols];
        for (int k = 0; k < leaf_symbols; ++k) {
            terms[k] = linear_terms(levels)[k];
            for (int n = symbols - 1; n >= leaf_symbols; --n)
                terms[k] += best.word[n + 1] * quadratic[n * levels + k];
        }
        PerBlock leaf_energies[leaf_words];
        for (int lane = 0; lane < PerBlock::count; ++lane)
            for (int word = 0; word < leaf_words; ++word)
                leaf_energies[word][lane] = energies[static_cast<int>(leaf[lane]) + word];
        Candidate lowest{no_cost_yet, 0};
        each_in_leaf(PerBlock(0), terms, [&](int word, PerBlock rest) {
            const PerBlock f = rest + leaf_energies[word];
            lowest.number = select(f < lowest.cost, PerBlock(float(word)), lowest.number);
            lowest.cost = min(f, lowest.cost);
        });
        return lowest.number;
    }

    /// Set the best word's symbols from `first` to before `end`, from a number with no higher bits.
    void set_best_symbols(PerBlock number, int first, int end)
    {
        for (int n = end - 1; n >= first; --n) {
            const PerBlock bit = static_cast<float>(1 << n);
            const Mask<float> is_plus = number < bit;
            best.word[n + 1] = select(is_plus, PerBlock(1), PerBlock(-1));
            number -= select(is_plus, PerBlock(0), bit);
        }
    }

    const Batch<float>& batch;
    const int symbols;
    const int levels;
    const float* energies; // This is |R u|^2 for each word.
    std::vector<float> padded_energies;
    std::vector<PerBlock> correlations;
    std::vector<PerBlock> quadratic;
    std::vector<PerBlock> linear;
    PerBlock within_leaf[leaf_words]; // These are the sums of the products within a leaf.
    PerBlock lowest_by_leaf_word[leaf_words];
};

} // namespace

void detect_exhaustively(const Problem<float>& problem, Observations z, const Decisions& out)
{
    const FlushDenormals flush;
    Batch<float> batch(problem, z);
    WordTree tree(batch);
    batch.for_each(all_blocks(z), [&] {
        tree.search();
        write_words(batch, tree.best.word, tree.best, out);
        write_effort(batch, 0, all_lanes<PerBlock>(), out);
    });
}

} // namespace gr::uwb_sdp::UWB_SDP_PATH

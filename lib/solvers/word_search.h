// SPDX-License-Identifier: GPL-3.0-or-later
// A band's words, improved by flips, and the record of the best seen with each symbol at each
// value.
#pragma once

#include "band_objective.h"

#include <limits>

namespace gr::uwb_sdp::UWB_SDP_PATH
{

/// The best word so far, and what max-log soft output needs.
template <class L>
struct Shortlist {
    explicit Shortlist(int size) : word(size), with_plus(size), with_minus(size) { clear(); }

    void clear()
    {
        objective = std::numeric_limits<float>::max();
        std::fill(word.begin(), word.end(), L(1));
        std::fill(with_plus.begin(), with_plus.end(), objective);
        std::fill(with_minus.begin(), with_minus.end(), objective);
    }

    /// A word was seen with this value of x[n], and this f.
    void note(int n, L value, L f)
    {
        with_plus[n] = select(value > 0, min(with_plus[n], f), with_plus[n]);
        with_minus[n] = select(value > 0, with_minus[n], min(with_minus[n], f));
    }

    L margin(int n) const { return with_minus[n] - with_plus[n]; }

    std::vector<L> word, with_plus, with_minus;
    L objective;
};

/// Flip k is that of symbol k, which is entry k + 1 of the word x.
class WordSearch
{
public:
    using Objective = BandObjective<float>;
    using L = Objective::L;

    explicit WordSearch(Objective& model)
        : x(model.size(), L(1)), costs(model.problem.symbols), model(model)
    {
    }

    /// Call after setting x.
    void evaluate() { objective = model.evaluate(x); }

    const Cost<L>& probe(int k) { return costs[k] = model.probe(k, x); }

    /// Take single moves until none helps, and offer the result and its neighbours to the list.
    void descend(Shortlist<L>& list)
    {
        const int moves = model.problem.symbols;
        for (int k = 0, quiet = 0; quiet < moves && k < max_sweeps * moves; ++k, ++quiet) {
            const Cost<L>& cost = probe(k % moves);
            if (const auto better = cost.rise < -tie * cost.distance; better.any()) {
                flip(k % moves, better);
                quiet = 0;
            }
        }
        offer(list);
        for (int k = 0; k < moves; ++k)
            note_rival(list, k);
    }

    /// Interference can make two or three nearby moves look alike when made together. So force
    /// each in turn, let its followers answer it, and keep what is better. Then try the model's
    /// groups. Returns whether any word changed.
    bool kick(Shortlist<L>& list, bool thorough)
    {
        bool moved = false;
        for (int k = 0; k < model.problem.symbols; ++k) {
            probe(k);
            note_rival(list, k);
            if (const auto& followers = model.followers(k, thorough); !followers.empty())
                moved |= force(list, k, followers);
        }
        offer(list);
        for (const std::vector<int>& group : model.groups())
            moved |= try_group(list, group);
        return moved;
    }

    void offer(Shortlist<L>& list) const
    {
        const auto best = objective < list.objective;
        list.objective = min(objective, list.objective);
        for (int n = 1; n < model.size(); ++n) {
            list.word[n] = select(best, x[n], list.word[n]);
            list.note(n, x[n], objective);
        }
    }

    std::vector<L> x;
    L objective = 0;

private:
    static constexpr int max_sweeps = 50;
    static constexpr float tie = 1e-5f; // of a move's distance

    /// Make move k, which was probed last.
    void flip(int k, MaskOf<L> where)
    {
        model.flip(k, x, where);
        x[k + 1] = select(where, -x[k + 1], x[k + 1]);
        objective += select(where, costs[k].rise, L(0));
        costs[k].rise = select(where, -costs[k].rise, costs[k].rise);
    }

    void note_rival(Shortlist<L>& list, int k) const
    {
        list.note(k + 1, -x[k + 1], objective + costs[k].rise);
    }

    void note_word(Shortlist<L>& list, int k) const { list.note(k + 1, x[k + 1], objective); }

    bool force(Shortlist<L>& list, int forced, const std::vector<int>& followers)
    {
        saved = x;
        model.save();
        const L before = objective;
        flip(forced, all_lanes<L>());
        for (const int k : followers) {
            const auto better = probe(k).rise < 0;
            note_rival(list, k);
            if (better.any())
                flip(k, better);
        }
        for (const int k : followers)
            note_word(list, k);
        note_word(list, forced);

        const auto kept = objective < before - tie * costs[forced].distance;
        objective = select(kept, objective, before);
        if (kept.any())
            for (std::size_t n = 0; n < x.size(); ++n)
                saved[n] = select(kept, x[n], saved[n]);
        x.swap(saved);
        model.restore(kept);
        return kept.any();
    }

    bool try_group(Shortlist<L>& list, const std::vector<int>& group)
    {
        const L before = list.objective;
        x = list.word;
        for (const int n : group)
            x[n] = -x[n];
        evaluate();
        offer(list);
        x = list.word;
        evaluate();
        return (list.objective < before * (1 - tie)).any();
    }

    std::vector<Cost<L>> costs;
    Objective& model;
    std::vector<L> saved;
};

} // namespace gr::uwb_sdp::UWB_SDP_PATH

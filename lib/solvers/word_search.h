// SPDX-License-Identifier: GPL-3.0-or-later
// A local search among a band's words, by flips of symbols. Every word that it sees is noted, so it
// also finds the counter-hypotheses for the soft output.
#pragma once

#include "flipped_word.h"
#include "tuning.h"

namespace gr::uwb_sdp::UWB_SDP_PATH
{

class WordSearch
{
public:
    explicit WordSearch(const Batch<float>& batch)
        : best(batch.problem.size()), problem(batch.problem), current(batch), rises(problem.symbols)
    {
    }

    /// Forget the words so far, and start at this one.
    void restart_at(const Word& word)
    {
        best.clear();
        current.set(word);
    }

    /// Go to this word, and keep what was found so far.
    void move_to(const Word& word) { current.set(word); }

    /// Make single flips until none lowers f.
    void descend()
    {
        const int symbols = problem.symbols;
        int since_last_flip = 0;
        for (int tried = 0; since_last_flip < symbols && tried < max_sweeps * symbols; ++tried) {
            const int k = tried % symbols;
            const FlipCost flip = current.probe(k);
            const Mask<float> is_better = flip.rise < -tie * flip.distance;
            rises[k] = flip.rise;
            if (is_better.any()) {
                current.flip(k, flip, is_better);
                rises[k] = select(is_better, -flip.rise, flip.rise);
                since_last_flip = 0;
            }
            ++since_last_flip;
        }
        note_current();
        for (int k = 0; k < symbols; ++k)
            note_flip(k, rises[k]);
    }

    /// One pass of joint flips, among the few symbols that are most likely to need them.
    void try_likely_flips()
    {
        // The present word is the counter-hypothesis of any flip that is kept.
        note_current();
        try_joint_flips(problem.partners);
    }

    /// Improve the best word by joint flips of any symbols that lie close together.
    void polish_best()
    {
        current.set(best.word);
        // A flip makes the counter-hypotheses that were tried before it look worse than they are,
        // so they are tried again.
        for (int round = 0; round < tuning::joint_flip_rounds; ++round) {
            if (!try_joint_flips(problem.nearby))
                return;
            descend();
        }
    }

    BestWords best;

private:
    static constexpr int max_sweeps = 50;
    /// A flip must lower f by this share of its distance, or rounding could make it go on for ever.
    static constexpr float tie = 1e-5f;

    void note_current() { best.note_word(current.x, current.cost); }

    /// Note the word that a flip of symbol k would give, as that symbol's counter-hypothesis.
    void note_flip(int k, PerBlock rise)
    {
        best.note_entry(k + 1, -current.x[k + 1], current.cost + rise);
    }

    /// Note the present word, for symbol k alone.
    void note_symbol(int k) { best.note_entry(k + 1, current.x[k + 1], current.cost); }

    /// Interference can make a flip of two or three symbols cost less than any one of them. So
    /// force each flip in turn, and let its followers answer it. Then flip each of the model's weak
    /// groups. Returns whether any block's word changed.
    bool try_joint_flips(const std::vector<std::vector<int>>& followers)
    {
        bool has_changed = false;
        for (int k = 0; k < problem.symbols; ++k) {
            const FlipCost flip = current.probe(k);
            note_flip(k, flip.rise);
            if (!followers[k].empty())
                has_changed |= try_forced_flip(k, flip, followers[k]);
        }
        note_current();
        for (const std::vector<int>& group : problem.weak_groups)
            has_changed |= try_group(group);
        return has_changed;
    }

    /// Flip a symbol, and then each follower where that helps. Keep the result where f fell.
    bool try_forced_flip(int forced, const FlipCost& forced_flip, const std::vector<int>& followers)
    {
        const PerBlock cost_before = current.cost;
        current.begin_trial();
        current.flip(forced, forced_flip, all_lanes<PerBlock>());
        for (const int k : followers) {
            const FlipCost flip = current.probe(k);
            note_flip(k, flip.rise);
            if (const Mask<float> is_better = flip.rise < 0; is_better.any())
                current.flip(k, flip, is_better);
        }
        for (const int k : followers)
            note_symbol(k);
        note_symbol(forced);

        const Mask<float> kept = current.cost < cost_before - tie * forced_flip.distance;
        current.end_trial(kept);
        return kept.any();
    }

    /// Try the best word with these entries flipped.
    bool try_group(const std::vector<int>& entries)
    {
        const PerBlock cost_before = best.cost;
        flipped = best.word;
        for (const int n : entries)
            flipped[n] = -flipped[n];
        current.set(flipped);
        note_current();
        current.set(best.word);
        return (best.cost < cost_before * (1 - tie)).any();
    }

    const Problem<float>& problem;
    FlippedWord current;
    std::vector<PerBlock> rises; // These are the latest costs of the single flips.
    Word flipped;
};

} // namespace gr::uwb_sdp::UWB_SDP_PATH

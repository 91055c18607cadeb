#pragma once

// This class adds the scene's nulls to any solver's problem. The paper has none. In every slot x,
//
//     |a(angle)^H x|^2 <= level   for each null,   as well as the margins.
//
// The fast solver keeps nearly all by itself, and gets this help only above the usual effort. The
// others ignore them. A slot that breaks one is solved again by sqp.h, with both kinds of row. The
// margins come first: where they leave no room, the nulls are made shallower.

#include "slot_search.h"

namespace gr::snc::core {

template <class V>
class NullKeeper final : public Solver
{
public:
    //! Unless it `uses_bank`, it tries the entries only if the solver's own result leads nowhere.
    NullKeeper(std::unique_ptr<Solver> solver, const Bank& bank, int effort, bool uses_bank)
        : d_solver(std::move(solver)),
          d_nulls(bank.model().nulls),
          d_effort(effort),
          d_uses_bank(uses_bank),
          d_antennas(bank.model().antennas),
          d_slots(bank.model().slots),
          d_lanes(bank),
          d_constraints(d_antennas),
          d_search(bank, effort)
    {
    }

    int batch_size() const override { return d_solver->batch_size(); }

    void solve(const std::vector<SlotProblem>& slots, Complex* frames) override
    {
        d_solver->solve(slots, frames);
        for (std::size_t first = 0; first < slots.size(); first += d_slots) {
            Complex* frame = frames + first * d_antennas;
            d_search.cost->clear_frame();
            for (int slot = 0; slot < d_slots; ++slot) {
                d_search.hold(frame + slot * d_antennas, 1);
            }
            for (int slot = 0; slot < d_slots; ++slot) {
                Complex* waveform = frame + slot * d_antennas;
                if (null_excess(d_nulls, waveform) > 1.01 &&
                    meets_margins(slots[first + slot], waveform)) {
                    d_search.hold(waveform, -1);
                    keep_nulls(slots[first + slot], waveform);
                    d_search.hold(waveform, 1);
                }
            }
        }
    }

private:
    bool meets_margins(const SlotProblem& problem, const Complex* waveform)
    {
        d_constraints.load(problem);
        d_constraints.receive(d_search.in_all_lanes(waveform));
        return d_constraints.slack({ V(1), V(0) })[0] > ScalarOf<V>(-1e-5);
    }

    //! A search writes to the waveform only what meets every row.
    void keep_nulls(const SlotProblem& problem, Complex* waveform)
    {
        constexpr double still_kept = 1.08; // under 1 dB, with the allowance of a null's rows
        const auto solve_within = [&](double widening, int rounds) {
            d_constraints.load(problem);
            d_constraints.add_nulls(d_nulls, widening);
            return search(waveform, rounds);
        };
        if (solve_within(1, 1) || solve_within(still_kept, 2 * d_effort)) {
            return;
        }
        // Narrowing step by step from a slot that works gets further than one leap.
        double widening = std::sqrt(null_excess(d_nulls, waveform));
        for (double step = 4; step > 1.3 && widening > still_kept;) {
            const double next = std::max(widening / step, still_kept);
            if (solve_within(next, 1)) {
                widening = next;
            } else {
                step = std::sqrt(widening / next);
            }
        }
    }

    bool search(Complex* waveform, int rounds)
    {
        Leader leader{ unbounded, waveform, {} };
        const int steps = 10 * d_effort + 10;
        d_search.restart();
        d_search.perturb(d_constraints, leader, d_uses_bank ? lane_count : 1);
        d_search.follow_starts(d_constraints, steps, leader);
        if (d_uses_bank || !leader.found()) {
            rank_entries();
            d_search.follow_starts(d_constraints, steps, leader);
        }
        for (int round = 1; round < rounds && !leader.found(); ++round) {
            d_search.perturb(d_constraints, leader, 2 * lane_count);
            d_search.follow_starts(d_constraints, steps, leader);
        }
        return leader.found();
    }

    void rank_entries()
    {
        auto& starts = d_search.starts;
        d_search.start_from(d_lanes, d_constraints, 0);
        std::stable_sort(starts.begin(), starts.end(),
                         [](const Start& a, const Start& b) { return a.promise < b.promise; });
    }

    std::unique_ptr<Solver> d_solver;
    const std::vector<Null>& d_nulls;
    int d_effort;
    bool d_uses_bank;
    int d_antennas;
    int d_slots;
    BankLanes<V> d_lanes;
    Constraints<V> d_constraints;
    SlotSearch<V> d_search;
};

} // namespace gr::snc::core

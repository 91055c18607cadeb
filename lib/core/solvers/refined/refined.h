#pragma once

// Our refined solver, for frames of one slot. It solves the paper's (8) itself:
//
//     minimise cost(x)  subject to  margin_u(x) >= threshold_u,  |x_n| = 1.
//
// That has many local optima. This file chooses starts among the bank's entries, each at its best
// common phase (13); multi_start.h follows them, and sqp.h takes the steps.

#include "slot_search.h"

namespace gr::snc::core {

template <class V>
class RefinedSolver final : public Solver
{
public:
    RefinedSolver(const Bank& bank, int effort)
        : d_effort(effort),
          d_antennas(bank.model().antennas),
          d_lanes(bank),
          d_constraints(d_antennas),
          d_search(bank, effort)
    {
    }

    void solve(const std::vector<SlotProblem>& slots, Complex* waveform) override
    {
        auto& starts = d_search.starts;
        d_constraints.load(slots[0]);
        d_search.restart();
        d_search.start_from(d_lanes, d_constraints, 0);
        std::sort(starts.begin(), starts.end(), [](const Start& a, const Start& b) {
            return std::tie(a.promise, a.origin.entry) < std::tie(b.promise, b.origin.entry);
        });
        starts[0].write(waveform, d_antennas);
        if (starts[0].is_free()) {
            return;
        }
        // Narrow sectors and many antennas leave many more optima to be found.
        const auto& users = slots[0].link->users();
        const bool is_narrow = std::any_of(users.begin(), users.end(), [](const Link::User& user) {
            return user.region.sine < 0.7; // under 45 degrees
        });
        const int thoroughness = is_narrow || d_antennas > 12 ? 2 : 1;
        const int effort = thoroughness * d_effort;
        const int entries = d_lanes.size();
        add_turned_starts(entries, lane_count / entries);
        Leader leader{ unbounded, waveform, starts[0].origin };
        d_search.follow_starts(d_constraints, 12 * effort * thoroughness, leader, thoroughness);

        // The farther the margins push the waveform from the bank, the less the bank says
        // about where the optimum lies, so the search widens with the loss.
        if (leader.cost > tuning::loss_for_other_phases) {
            starts.resize(entries);
            add_turned_starts(std::min(entries, 4 * effort), 3);
            starts.erase(starts.begin(), starts.begin() + entries);
            d_search.follow_starts(d_constraints, 10 * effort * thoroughness, leader, thoroughness);
        }
        if (!d_search.ensure_feasible(d_constraints, leader)) {
            return;
        }
        const bool rugged = thoroughness > 1 || entries < lane_count;
        const double loss_step =
            rugged ? tuning::loss_per_perturbation_when_rugged : tuning::loss_per_perturbation;
        double loss = 1;
        for (int round = 0; round < effort && leader.cost > (loss *= loss_step); ++round) {
            d_search.perturb(d_constraints, leader, 2 * lane_count);
            d_search.follow_starts(d_constraints, 30, leader, thoroughness);
        }
    }

private:
    //! Appends the first `count` starts again, at other common phases.
    void add_turned_starts(int count, int turns)
    {
        for (int k = 1; k < turns; ++k) {
            const Complex turn = std::polar(1.0, 2 * pi * k / turns);
            for (int i = 0; i < count; ++i) {
                Start start = d_search.starts[i];
                start.turn *= turn;
                d_search.starts.push_back(start);
            }
        }
    }

    int d_effort;
    int d_antennas;
    BankLanes<V> d_lanes;
    Constraints<V> d_constraints;
    SlotSearch<V> d_search;
};

} // namespace gr::snc::core

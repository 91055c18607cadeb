#pragma once

// The refined solver for longer frames: the paper's (27) for the SINR, and (40) for the
// CRLB,
//
//     minimise cost(X)  subject to  margin_u(x) >= threshold_u and |x_n| = 1 in every slot x of X.
//
// It ranks entries and column orders. For the best few it solves one slot after another against
// the rest of the frame, until the cost settles.

#include "../../radar/softened.h"
#include "slot_search.h"

namespace gr::snc::core {

template <class V>
class RefinedFrameSolver final : public Solver
{
public:
    RefinedFrameSolver(const Bank& bank, int effort)
        : d_effort(effort),
          d_antennas(bank.model().antennas),
          d_slots(bank.model().slots),
          d_has_corners(bank.model().pieces() > 1),
          d_lanes(bank, 48),
          d_constraints(d_slots, Constraints<V>(d_antennas)),
          d_search(bank, effort),
          d_soft_cost(*d_search.cost, bank.model()),
          d_soft_search(bank, 1),
          d_frame(d_slots * d_antennas)
    {
    }

    void solve(const std::vector<SlotProblem>& slots, Complex* frame) override
    {
        for (int slot = 0; slot < d_slots; ++slot) {
            d_constraints[slot].load(slots[slot]);
        }
        const auto plans = rank_plans();
        Outcome best{ d_slots + 1, unbounded };
        // Each further plan needs a larger loss to be worth trying.
        double loss = tuning::loss_for_second_plan;
        for (int i = 0; i < d_effort * 2 && best.second > loss;
             ++i, loss *= tuning::loss_per_plan) {
            const Outcome reached = follow(plans[i % plans.size()]);
            if (reached < best) {
                best = reached;
                std::copy(d_frame.begin(), d_frame.end(), frame);
            }
            if (best.first > 0 && i + 1 >= d_effort / 2) {
                break;
            }
        }
    }

private:
    using Outcome = std::pair<int, double>; // slots missed, relative cost

    struct Plan {
        double promise = 0;
        std::vector<Start> columns; // one per slot
    };

    std::vector<Plan> rank_plans()
    {
        std::vector<Plan> plans(d_lanes.size());
        for (int slot = 0; slot < d_slots; ++slot) {
            d_search.restart();
            d_search.start_from(d_lanes, d_constraints[slot], slot);
            for (std::size_t i = 0; i < plans.size(); ++i) {
                plans[i].columns.push_back(d_search.starts[i]);
                plans[i].promise += d_search.starts[i].promise;
            }
        }
        std::stable_sort(plans.begin(), plans.end(),
                         [](const Plan& a, const Plan& b) { return a.promise < b.promise; });
        return plans;
    }

    Outcome follow(const Plan& plan)
    {
        d_search.cost->clear_frame();
        for (int slot = 0; slot < d_slots; ++slot) {
            plan.columns[slot].write(&d_frame[slot * d_antennas], d_antennas);
            hold(slot, 1);
        }
        if (std::all_of(plan.columns.begin(), plan.columns.end(),
                        [](const Start& start) { return start.is_free(); })) {
            return { 0, 1 };
        }
        std::vector<bool> missed(d_slots);
        double cost = unbounded;
        // One slot at a time stalls at the corner between two targets, so the corner is
        // rounded off at first and sharpened from sweep to sweep.
        const auto sweep = [&](int squarings) {
            for (int slot = 0; slot < d_slots; ++slot) {
                if (!missed[slot]) {
                    const Leader leader = improve(slot, plan.columns[slot].origin, squarings);
                    missed[slot] = !leader.found();
                    cost = leader.found() ? leader.cost : cost;
                }
            }
        };
        for (int pass = 0; pass < 2 * d_effort; ++pass) {
            const double before = cost;
            sweep(d_has_corners ? std::min(1 + pass / 2, 6) : 0);
            if (std::abs(cost / before - 1) < tuning::settled_sweep) {
                break;
            }
        }
        if (d_has_corners) {
            sweep(0);
        }
        return { int(std::count(missed.begin(), missed.end(), true)), cost };
    }

    //! Solves one slot, on the softened cost unless `squarings` is 0.
    Leader improve(int slot, Origin origin, int squarings)
    {
        Constraints<V>& constraints = d_constraints[slot];
        hold(slot, -1);
        Leader leader{ unbounded, &d_frame[slot * d_antennas], origin };
        d_search.perturb(constraints, leader, lane_count);
        if (squarings > 0) {
            d_soft_cost.set_squarings(squarings);
            d_soft_search.run(d_soft_cost, constraints, d_search.starts, 20, leader);
        } else {
            d_search.follow_starts(constraints, 20, leader);
        }
        d_search.ensure_feasible(constraints, leader);
        hold(slot, 1);
        return leader;
    }

    void hold(int slot, int weight) { d_search.hold(&d_frame[slot * d_antennas], weight); }

    int d_effort;
    int d_antennas;
    int d_slots;
    bool d_has_corners;
    BankLanes<V> d_lanes;
    std::vector<Constraints<V>> d_constraints;
    SlotSearch<V> d_search;
    Softened<V> d_soft_cost;
    MultiStart<V> d_soft_search;
    std::vector<Complex> d_frame;
};

} // namespace gr::snc::core

#pragma once

// The fast solver, which is ours. Like the refined one it solves the paper's (3),
//
//     minimise cost(X)  subject to  margin_u(x) >= threshold_u and |x_n| = 1 in every slot x of X,
//
// but by a fixed number of gradient steps, with no factorisation. Each SIMD lane holds a problem of
// its own, and never sees another's.
//
// A few starts (batch_starts.h) take a few steps each (descent.h), the best one takes the rest,
// and batch_repair.h brings it inside the margins and the nulls. What is still short goes to
// batch_search.h, and what that misses by a hair to max_min.h. batch_share.h has the rest.

#include "batch_search.h"
#include "batch_share.h"
#include "batch_starts.h"
#include "descent.h"

namespace gr::snc::core {

//! `V` holds a batch of problems, and `Starts` the eight starts of one problem in the last resort.
template <class V, class Starts>
class FastSolver final : public Solver
{
public:
    FastSolver(const Bank& bank, int effort)
        : d_antennas(bank.model().antennas),
          d_slots(bank.model().slots),
          d_plan(bank, effort),
          d_constraints(d_slots, BatchConstraints<V>(bank.model())),
          d_starts(bank, d_plan),
          d_descent(bank, d_plan),
          d_repair(d_antennas),
          d_search(d_antennas),
          d_share(d_antennas),
          d_one_slot(d_antennas),
          d_rescue(d_antennas)
    {
    }

    int batch_size() const override { return V::width; }
    bool shares_thresholds() const override { return true; }

    void solve(const std::vector<SlotProblem>& slots, Complex* frames) override
    {
        const int count = int(slots.size()) / d_slots;
        for (int slot = 0; slot < d_slots; ++slot) {
            std::array<SlotProblem, V::width> problems; // Spare lanes repeat the last one.
            for (int lane = 0; lane < V::width; ++lane) {
                problems[lane] = slots[std::min(lane, count - 1) * d_slots + slot];
            }
            d_constraints[slot].load(problems);
        }
        d_starts.rank(d_constraints);
        descend();
        for (int slot = 0; slot < d_slots; ++slot) {
            BatchConstraints<V>& constraints = d_constraints[slot];
            Phasor<V>* x = &d_best.x[slot * d_antennas];
            const auto is_short = d_repair.run(constraints, x);
            const V missing = any(is_short) ? d_search.run(constraints, x, is_short) : V(0);
            const V slack = least_slack(constraints, x, d_repair.missed());
            const Phasor<V>* shared = any(slack < V(0)) ? d_share.run(constraints, x) : x;
            for (int lane = 0; lane < count; ++lane) {
                const int at = lane * d_slots + slot;
                Complex* waveform = frames + at * d_antennas;
                get_lane(x, lane, waveform, d_antennas);
                const bool is_near =
                    missing[lane] > 0 && missing[lane] < d_plan.near_miss(slots[at]);
                if (slack[lane] < 0 && !(is_near && rescue(slots[at], waveform))) {
                    get_lane(shared, lane, waveform, d_antennas);
                }
            }
        }
    }

private:
    //! Returns it in the `wanted` lanes, and 0 in the others.
    V least_slack(BatchConstraints<V>& constraints,
                  const Phasor<V>* x,
                  const typename V::Mask& wanted)
    {
        V least(0);
        if (any(wanted)) {
            const SafeRegions<V> regions = constraints.regions();
            d_received.resize(regions.rows);
            constraints.receive(x, d_received.data());
            for (int u = 0; u < regions.users; ++u) {
                least = min(least, regions.slack(regions.aligned(d_received[u], u), u));
            }
        }
        return select(wanted, least, V(0));
    }

    bool rescue(const SlotProblem& problem, Complex* waveform)
    {
        d_one_slot.load(problem);
        return d_rescue.run(d_one_slot, waveform, d_plan.last_resort) >= 0;
    }

    void begin(int place, Candidate<V>& candidate)
    {
        d_descent.restart(candidate, d_constraints[0].regions().rows);
        d_starts.write(place, candidate.x.data());
    }

    //! Leaves the result in d_best.
    void descend()
    {
        const auto is_free = d_starts.is_free();
        begin(0, d_best);
        if (!any(select(is_free, V(0), V(1)) > V(0))) {
            return;
        }
        d_descent.run(d_constraints, d_best, 0, d_plan.trial_steps);
        for (int place = 1; place < d_plan.starts; ++place) {
            begin(place, d_rival);
            d_descent.run(d_constraints, d_rival, 0, d_plan.trial_steps);
            d_best.keep_better(d_rival);
        }
        d_descent.run(d_constraints, d_best, d_plan.trial_steps, d_plan.steps);
        if (any(is_free)) {
            begin(0, d_rival);
            for (std::size_t i = 0; i < d_best.x.size(); ++i) {
                d_best.x[i] = choose(is_free, d_rival.x[i], d_best.x[i]);
            }
        }
    }

    int d_antennas;
    int d_slots;
    FastPlan d_plan;
    FrameConstraints<V> d_constraints;
    BatchStarts<V> d_starts;
    Descent<V> d_descent;
    BatchRepair<V> d_repair;
    BatchSearch<V> d_search;
    BatchShare<V> d_share;
    std::vector<Phasor<V>> d_received;
    Candidate<V> d_best;
    Candidate<V> d_rival;
    Constraints<Starts> d_one_slot;
    MaxMinSearch<Starts> d_rescue;
};

} // namespace gr::snc::core

#pragma once

// The fast solver, which is ours. Like the refined one it solves the paper's (3),
//
//     minimise cost(X)  subject to  margin_u(x) >= threshold_u and |x_n| = 1 in every slot x of X,
//
// but by a fixed number of gradient steps, with no factorisation. Each SIMD lane holds a problem of
// its own, and never sees another's.
//
// A few starts compete (contest.h), and batch_repair.h brings the winner inside the margins and
// the nulls. What is still short goes to batch_search.h, and what that misses by a hair to
// max_min.h. batch_share.h has the rest. The frames that cost the radar most then get more starts.

#include "batch_search.h"
#include "batch_share.h"
#include "contest.h"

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
          d_first(bank, d_plan),
          d_second(bank, d_plan.second_try()),
          d_repair(d_antennas),
          d_search(d_antennas),
          d_share(d_antennas),
          d_one_slot(d_antennas),
          d_rescue(d_antennas)
    {
    }

    int batch_size() const override { return V::width; }
    int most_batches() const override { return tuning::fast::frames_at_once / V::width; }
    bool shares_thresholds() const override { return true; }

    void solve(const std::vector<SlotProblem>& slots, Complex* frames) override
    {
        d_open.resize(slots.size() / d_slots);
        std::iota(d_open.begin(), d_open.end(), 0);
        d_costs.resize(d_open.size());
        in_batches(slots, [&](const int* lanes, int count) { serve(slots, lanes, count, frames); });
        const auto is_cheap = [&](int frame) { return !(d_costs[frame] > d_plan.high_cost); };
        d_open.erase(std::remove_if(d_open.begin(), d_open.end(), is_cheap), d_open.end());
        in_batches(slots, [&](const int* lanes, int count) { improve(lanes, count, frames); });
    }

private:
    //! Loads the open frames a batch at a time, and calls visit(the frame in each lane, count).
    template <class Visit>
    void in_batches(const std::vector<SlotProblem>& slots, Visit visit)
    {
        for (int first = 0; first < int(d_open.size()); first += V::width) {
            const int count = std::min(V::width, int(d_open.size()) - first);
            for (int slot = 0; slot < d_slots; ++slot) {
                std::array<SlotProblem, V::width> problems; // Spare lanes repeat the last one.
                for (int lane = 0; lane < V::width; ++lane) {
                    problems[lane] =
                        slots[d_open[first + std::min(lane, count - 1)] * d_slots + slot];
                }
                d_constraints[slot].load(problems);
            }
            visit(&d_open[first], count);
        }
    }

    //! A frame that the repair alone cannot serve has too little room to be worth a second try.
    void serve(const std::vector<SlotProblem>& slots, const int* lanes, int count, Complex* frames)
    {
        Phasor<V>* frame = d_first.run(d_constraints);
        V has_room(1);
        for (int slot = 0; slot < d_slots; ++slot) {
            BatchConstraints<V>& constraints = d_constraints[slot];
            Phasor<V>* x = frame + slot * d_antennas;
            const auto is_short = d_repair.run(constraints, x);
            has_room = select(d_repair.missed(), V(0), has_room);
            const V missing = any(is_short) ? d_search.run(constraints, x, is_short) : V(0);
            const V slack = least_slack(constraints, x, d_repair.missed());
            const Phasor<V>* shared = any(slack < V(0)) ? d_share.run(constraints, x) : x;
            for (int lane = 0; lane < count; ++lane) {
                const int at = lanes[lane] * d_slots + slot;
                Complex* waveform = frames + at * d_antennas;
                get_lane(x, lane, waveform, d_antennas);
                const bool is_near =
                    missing[lane] > 0 && missing[lane] < d_plan.near_miss(slots[at]);
                if (slack[lane] < 0 && !(is_near && rescue(slots[at], waveform))) {
                    get_lane(shared, lane, waveform, d_antennas);
                }
            }
        }
        const V costs = d_first.cost() * has_room;
        for (int lane = 0; lane < count; ++lane) {
            d_costs[lanes[lane]] = costs[lane];
        }
    }

    void improve(const int* lanes, int count, Complex* frames)
    {
        Phasor<V>* frame = d_second.run(d_constraints);
        V penalty(0);
        for (int slot = 0; slot < d_slots; ++slot) {
            d_repair.run(d_constraints[slot], frame + slot * d_antennas);
            penalty = select(d_repair.missed(), V(unbounded), penalty);
        }
        const V costs = d_second.cost() + penalty;
        const int phases = d_slots * d_antennas;
        for (int lane = 0; lane < count; ++lane) {
            if (costs[lane] < d_costs[lanes[lane]]) {
                get_lane(frame, lane, frames + lanes[lane] * phases, phases);
            }
        }
    }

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

    int d_antennas;
    int d_slots;
    FastPlan d_plan;
    FrameConstraints<V> d_constraints;
    Contest<V> d_first;
    Contest<V> d_second;
    BatchRepair<V> d_repair;
    BatchSearch<V> d_search;
    BatchShare<V> d_share;
    std::vector<Phasor<V>> d_received;
    std::vector<int> d_open;     // the frames that are being solved
    std::vector<double> d_costs; // by frame
    Constraints<Starts> d_one_slot;
    MaxMinSearch<Starts> d_rescue;
};

} // namespace gr::snc::core

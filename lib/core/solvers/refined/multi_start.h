#pragma once

// Many starts for one slot share the SQP's eight lanes. A lane goes to the next start as
// soon as its candidate has converged or can no longer be expected to win.

#include "../bank_lanes.h"
#include "sqp.h"

namespace gr::snc::core {

// Costs here are relative to the bank's best.

struct Start {
    double promise = 0; // a guess at the cost it leads to; lower goes first
    double floor = 0;   // a cost that it will not get below
    const Complex* waveform = nullptr;
    Complex turn = 1;
    Origin origin; // whose curvature to begin with

    void write(Complex* out, int antennas) const
    {
        std::transform(waveform, waveform + antennas, out, [this](Complex x) { return x * turn; });
    }

    //! The common phase alone serves everyone, at no cost to the radar.
    bool is_free() const { return promise == floor && floor <= 1 + 1e-6; }
};

//! Holds the best feasible point so far.
struct Leader {
    double cost = unbounded;
    Complex* waveform = nullptr;
    Origin origin;

    bool found() const { return cost < unbounded; }
};

template <class V>
class MultiStart
{
    using T = ScalarOf<V>;

public:
    MultiStart(const Bank& bank, int pieces)
        : d_bank(bank),
          d_antennas(bank.model().antennas),
          d_sqp(bank.model(), pieces, bank.start_cost(0)),
          d_turned(d_antennas)
    {
    }

    //! Improves `leader` from the starts, in order, using up at most `steps`. `thoroughness`
    //! widens the error allowed for in a candidate's forecast, so that fewer are dropped.
    void run(SlotCost<V>& radar,
             const Constraints<V>& constraints,
             const std::vector<Start>& starts,
             int steps,
             Leader& leader,
             int thoroughness = 1)
    {
        d_sqp.reset(constraints);
        std::array<const Start*, lane_count> running{};
        auto next = starts.begin();
        double bound = leader.cost;
        for (int step = 0; step < steps; ++step) {
            V busy(0);
            for (int lane = 0; lane < lane_count; ++lane) {
                // A start needs a few steps to come to anything.
                for (; !running[lane] && next != starts.end() && step + 4 < steps; ++next) {
                    if (next->floor * (1 + tolerance) < bound) {
                        running[lane] = &*next;
                        load(lane, *next);
                    }
                }
                busy.set(lane, running[lane] ? 1 : 0);
            }
            if (!any(busy > V(0))) {
                return;
            }
            for (int lane = 0; step == 0 && lane < lane_count; ++lane) {
                if (!running[lane]) { // Stale numbers could be denormal, which is slow.
                    load(lane, *running[0]);
                }
            }
            d_sqp.measure(radar, constraints);
            const V feasible_cost =
                select((busy > V(0)) & (d_sqp.slack >= V(0)) & (d_sqp.cost > V(0)), d_sqp.cost,
                       V(unbounded));
            const int best = largest_lane(-feasible_cost);
            if (feasible_cost[best] < leader.cost) {
                leader.cost = feasible_cost[best];
                leader.origin = running[best]->origin;
                get_lane(d_sqp.waveforms(), best, leader.waveform, d_antennas);
            }
            d_sqp.advance(busy > V(0));
            bound = retire(running, leader.cost, thoroughness);
        }
    }

private:
    static constexpr double tolerance = tuning::cost_tolerance;

    void load(int lane, const Start& start)
    {
        start.write(d_turned.data(), d_antennas);
        d_sqp.load(lane, d_turned.data(),
                   d_bank.curvature(start.origin.entry, start.origin.column).data());
    }

    //! Frees the lanes that have nothing more to give. Returns a cost that some lane will reach.
    double retire(std::array<const Start*, lane_count>& running,
                  double leading_cost,
                  int thoroughness) const
    {
        const V spread =
            d_sqp.model_error * select(d_sqp.age < V(T(1.5)), V(T(tuning::first_distrust)),
                                       V(T(tuning::later_distrust)));
        const V low = d_sqp.forecast - spread * V(T(thoroughness));
        const V high = d_sqp.forecast + d_sqp.model_error;
        double bound = leading_cost;
        int favourite = -1;
        for (int lane = 0; lane < lane_count; ++lane) {
            if (running[lane] && d_sqp.age[lane] > 1 &&
                d_sqp.slack[lane] > tuning::nearly_feasible &&
                high[lane] * (1 + tolerance) < bound) {
                bound = high[lane] * (1 + tolerance);
                favourite = lane;
            }
        }
        for (int lane = 0; lane < lane_count; ++lane) {
            const bool hopeful = lane == favourite || low[lane] * (1 + tolerance) < bound;
            if (!hopeful || d_sqp.age[lane] >= tuning::oldest_candidate) {
                running[lane] = nullptr;
            }
        }
        return bound;
    }

    const Bank& d_bank;
    int d_antennas;
    Sqp<V> d_sqp;
    std::vector<Complex> d_turned;
};

} // namespace gr::snc::core

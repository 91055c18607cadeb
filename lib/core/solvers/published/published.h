#pragma once

// Our versions of the paper's SNC and aSNC. They do not minimise the cost in (3). They
// write a slot as x = exp(j phi) diag(entry) p, (10) and (11), and look for a small p that meets
// the margins:
//
//     phi = argmax over phi of  min over u of (margin_u - threshold_u)     (13), common_phase.h
//     p  += a step up the worst user's margin                              (19), repair.h
//
// SNC (Algorithm 1) repairs every entry, and keeps the cheapest. aSNC repairs only the entry that
// phi brings nearest, (45), and keeps that or the best that needs no repair, (46) and (47).

#include "../../radar/make_cost.h"
#include "../bank_lanes.h"
#include "../max_min.h"
#include "repair.h"

namespace gr::snc::core {

//! Holds a frame in each lane, with what it takes to repair and score it.
template <class V>
struct Workbench {
    Workbench(const RadarModel& model, const SolverSettings& settings)
        : antennas(model.antennas),
          cost(make_cost<V>(model)),
          constraints(model.slots, Constraints<V>(antennas)),
          repair(antennas, settings),
          x(model.slots * antennas),
          values(model.pieces())
    {
    }

    void load(const std::vector<SlotProblem>& slots, bool keep_proportions)
    {
        for (std::size_t slot = 0; slot < slots.size(); ++slot) {
            constraints[slot].load(slots[slot], keep_proportions);
        }
    }

    V frame_cost()
    {
        cost->evaluate_frame(x.data(), int(constraints.size()), antennas, values.data(), nullptr);
        return largest(values);
    }

    int antennas;
    std::unique_ptr<SlotCost<V>> cost;
    std::vector<Constraints<V>> constraints;
    Repair<V> repair;
    std::vector<Phasor<V>> x;
    std::vector<V> values;
};

template <class V>
class PublishedSolver final : public Solver
{
    using T = ScalarOf<V>;
    using Narrow = typename V::Narrow;

public:
    PublishedSolver(const Bank& bank, const SolverSettings& settings)
        : d_accelerated(settings.algorithm == Algorithm::asnc),
          d_common_phase(settings.common_phase),
          d_antennas(bank.model().antennas),
          d_slots(bank.model().slots),
          d_lanes(bank, 96),
          d_wide(bank.model(), settings),
          d_single(bank.model(), settings),
          d_rescue(d_antennas),
          d_rotations(d_lanes.batches() * d_slots)
    {
    }

    void solve(const std::vector<SlotProblem>& slots, Complex* frame) override
    {
        d_wide.load(slots, d_accelerated);
        d_best = {};
        if (d_accelerated) {
            repair_nearest(slots, frame);
        } else {
            repair_all(frame);
        }
        for (int slot = 0; d_common_phase && d_best.deficit > 0 && slot < d_slots; ++slot) {
            d_wide.constraints[slot].load(slots[slot]);
            d_rescue.run(d_wide.constraints[slot], frame + slot * d_antennas,
                         { d_accelerated ? 2 : 8 });
        }
    }

private:
    struct Score {
        T deficit = unbounded; // the missing slack, summed over the slots
        double cost = unbounded;
    };

    //! An entry is a local optimum, so repairing it cannot bring its cost down.
    bool may_improve(int start) const
    {
        return d_best.deficit > 0 || d_lanes.cost(start) < d_best.cost;
    }

    V align(int batch)
    {
        V deficit(0);
        for (int slot = 0; slot < d_slots; ++slot) {
            auto& rotation = d_rotations[batch * d_slots + slot];
            rotation = d_wide.repair.align(d_wide.constraints[slot], d_lanes.column(batch, slot),
                                           d_accelerated && d_slots == 1);
            deficit -= min(rotation.slack, V(0));
        }
        return deficit;
    }

    void repair_all(Complex* frame)
    {
        for (int batch = 0; batch < d_lanes.batches() && may_improve(batch * lane_count); ++batch) {
            align(batch);
            V hope(0);
            for (int lane = 0; lane < d_lanes.used_lanes(batch); ++lane) {
                hope.set(lane, may_improve(batch * lane_count + lane) ? 1 : 0);
            }
            V deficit = select(hope > V(0), V(0), V(unbounded));
            for (int slot = 0; slot < d_slots; ++slot) {
                std::copy_n(d_lanes.column(batch, slot), d_antennas, &d_wide.x[slot * d_antennas]);
                const V slack =
                    d_wide.repair.run(d_wide.constraints[slot], &d_wide.x[slot * d_antennas],
                                      d_rotations[batch * d_slots + slot], hope > V(0));
                deficit -= min(slack, V(0));
            }
            keep_best(d_wide, deficit, d_wide.frame_cost(), frame);
        }
    }

    void repair_nearest(const std::vector<SlotProblem>& slots, Complex* frame)
    {
        int nearest = -1;
        int ready = -1;
        T least = unbounded;
        // Once a best entry needs no repair, the paper's ranking of the rest cannot matter.
        const auto is_settled = [&] {
            return ready >= 0 && d_lanes.cost(ready) <= d_lanes.cost(0) * (1 + 1e-6);
        };
        for (int batch = 0; batch < d_lanes.batches() && !is_settled(); ++batch) {
            const V deficit = align(batch);
            for (int lane = 0; lane < d_lanes.used_lanes(batch); ++lane) {
                if (deficit[lane] <= 0) {
                    ready = ready < 0 ? batch * lane_count + lane : ready;
                } else if (deficit[lane] < least || nearest < 0) {
                    least = deficit[lane];
                    nearest = batch * lane_count + lane;
                }
            }
        }
        d_single.load(slots, true);
        if (ready >= 0) {
            keep_best(d_single, repair_one(ready, slots), Narrow(T(d_lanes.cost(ready))), frame);
        }
        if (nearest >= 0 && (ready < 0 || d_lanes.cost(nearest) < d_best.cost * (1 - 1e-6))) {
            const Narrow deficit = repair_one(nearest, slots);
            keep_best(d_single, deficit, ready >= 0 ? d_single.frame_cost() : Narrow(0), frame);
        }
    }

    Narrow repair_one(int start, const std::vector<SlotProblem>& slots)
    {
        const int batch = start / lane_count;
        const int lane = start % lane_count;
        const auto take = [lane](const Phasor<V>& z) {
            return Phasor<Narrow>{ z.re[lane], z.im[lane] };
        };
        Narrow deficit(0);
        for (int slot = 0; slot < d_slots; ++slot) {
            const Phasor<V>* column = d_lanes.column(batch, slot);
            const Rotation<V>& rotation = d_rotations[batch * d_slots + slot];
            Constraints<Narrow>& constraints = d_single.constraints[slot];
            Repair<Narrow>& repair = d_single.repair;
            Phasor<Narrow>* x = &d_single.x[slot * d_antennas];
            std::transform(column, column + d_antennas, x, take);
            Narrow slack = repair.run_as_printed(constraints, x,
                                                 { take(rotation.turn), rotation.slack[lane] });
            if (slack[0] < 0) { // The printed loop might never end; SNC's steps go on from there.
                constraints.load(slots[slot]);
                slack = repair.run(constraints, x, repair.align(constraints, x, false),
                                   Narrow(0) < Narrow(1));
            }
            deficit -= min(slack, Narrow(0));
        }
        return deficit;
    }

    template <class W>
    void keep_best(const Workbench<W>& bench, const W& deficit, const W& cost, Complex* frame)
    {
        int winner = -1;
        for (int lane = 0; lane < W::width; ++lane) {
            if (deficit[lane] < d_best.deficit ||
                (deficit[lane] <= 0 && cost[lane] < d_best.cost)) {
                d_best = { deficit[lane], cost[lane] };
                winner = lane;
            }
        }
        if (winner >= 0) {
            get_lane(bench.x.data(), winner, frame, d_slots * d_antennas);
        }
    }

    bool d_accelerated;
    bool d_common_phase;
    int d_antennas;
    int d_slots;
    BankLanes<V> d_lanes;
    Workbench<V> d_wide;
    Workbench<Narrow> d_single;
    MaxMinSearch<V> d_rescue;
    std::vector<Rotation<V>> d_rotations; // (batches, slots)
    Score d_best;
};

} // namespace gr::snc::core

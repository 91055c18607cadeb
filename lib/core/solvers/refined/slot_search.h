#pragma once

// What the refined solver's searches over one slot and over a frame have in common.

#include "../../radar/make_cost.h"
#include "../bank_lanes.h"
#include "../max_min.h"
#include "multi_start.h"

namespace gr::snc::core {

template <class V>
class SlotSearch
{
    using P = Phasor<V>;

public:
    SlotSearch(const Bank& bank, int effort)
        : cost(make_cost<V>(bank.model())),
          d_bank(bank),
          d_effort(effort),
          d_antennas(bank.model().antennas),
          d_multi_start(bank, bank.model().pieces()),
          d_rescue(d_antennas),
          d_x(d_antennas),
          d_perturbed(2 * lane_count * d_antennas)
    {
    }

    //! Forgets the last problem.
    void restart() { d_scatter = {}; }

    //! Puts a waveform into every lane.
    const P* in_all_lanes(const Complex* waveform)
    {
        std::transform(waveform, waveform + d_antennas, d_x.begin(),
                       [](Complex x) { return P::of(x); });
        return d_x.data();
    }

    //! Adds a slot to those that the cost holds still, or with weight -1 takes it out again.
    void hold(const Complex* waveform, int weight)
    {
        cost->hold(in_all_lanes(waveform), ScalarOf<V>(weight));
    }

    //! Replaces the starts by the bank's columns for one slot, each at its best common phase.
    void start_from(const BankLanes<V>& lanes, Constraints<V>& constraints, int slot)
    {
        starts.clear();
        for (int batch = 0; batch < lanes.batches(); ++batch) {
            add_starts(constraints, lanes, batch, slot);
        }
    }

    //! Replaces the starts by the leader and perturbed copies of it, which reach optima that no
    //! entry leads to. `count` is at most 16.
    void perturb(Constraints<V>& constraints, const Leader& leader, int count)
    {
        starts.clear();
        for (int first = 0; count > 1 && first < count; first += lane_count) {
            for (int n = 0; n < d_antennas; ++n) {
                d_x[n] = turned(P::of(leader.waveform[n]), d_scatter.next(tuning::perturbation));
            }
            rotate_to_best(constraints, d_x.data());
            for (int lane = 0; lane < lane_count; ++lane) {
                get_lane(d_x.data(), lane, &d_perturbed[(first + lane) * d_antennas], d_antennas);
            }
        }
        std::copy_n(leader.waveform, d_antennas, d_perturbed.begin());
        for (int i = 0; i < count; ++i) {
            starts.push_back({ 0, 0, &d_perturbed[i * d_antennas], 1, leader.origin });
        }
    }

    void follow_starts(const Constraints<V>& constraints,
                       int steps,
                       Leader& leader,
                       int thoroughness = 1)
    {
        d_multi_start.run(*cost, constraints, starts, steps, leader, thoroughness);
    }

    //! If nothing feasible is known, searches for the largest margins, and goes on from there.
    bool ensure_feasible(Constraints<V>& constraints, Leader& leader)
    {
        if (!leader.found() && d_rescue.run(constraints, leader.waveform, { 2 * d_effort }) >= 0) {
            perturb(constraints, leader, 1);
            follow_starts(constraints, 10 * d_effort, leader);
        }
        return leader.found();
    }

    std::unique_ptr<SlotCost<V>> cost;
    std::vector<Start> starts;

private:
    void add_starts(Constraints<V>& constraints, const BankLanes<V>& lanes, int batch, int slot)
    {
        constraints.receive(lanes.column(batch, slot));
        const auto rotation = CommonPhase<V>::best(constraints, V(1) < V(0));
        V shortfall(0);
        for (int u = 0; u < constraints.users(); ++u) {
            const V gap = min(constraints.margin(u, constraints.received(u) * rotation.turn) -
                                  constraints.threshold(u),
                              V(0));
            shortfall += gap * gap;
        }
        for (int lane = 0; lane < lanes.used_lanes(batch); ++lane) {
            const int index = batch * lane_count + lane;
            const Origin origin = lanes.origin(index, slot);
            const double floor = lanes.cost(index) / lanes.cost(0);
            starts.push_back({ floor + tuning::shortfall_price * shortfall[lane] / d_antennas,
                               floor,
                               d_bank.column(origin.entry, origin.column),
                               { rotation.turn.re[lane], rotation.turn.im[lane] },
                               origin });
        }
    }

    const Bank& d_bank;
    int d_effort;
    int d_antennas;
    MultiStart<V> d_multi_start;
    MaxMinSearch<V> d_rescue;
    Scatter<V> d_scatter;
    std::vector<P> d_x;
    std::vector<Complex> d_perturbed;
};

} // namespace gr::snc::core

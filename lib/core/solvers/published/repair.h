#pragma once

// The inner loop of the paper's SNC and aSNC: step along the worst user's gradient (19),
// find the best common phase again, and stop as soon as every margin is met.

#include "../common_phase.h"
#include "across_lanes.h"

namespace gr::snc::core {

template <class V>
class Repair
{
    using P = Phasor<V>;
    using T = ScalarOf<V>;

public:
    Repair(int antennas, const SolverSettings& settings)
        : d_common_phase(settings.common_phase), d_row(antennas), d_slope(antennas)
    {
    }

    Rotation<V> align(Constraints<V>& constraints, const P* x, bool winner_only) const
    {
        constraints.receive(x);
        const P still{ V(1), V(0) };
        return d_common_phase ? CommonPhase<V>::best(constraints, V(0) < V(1), winner_only)
                              : Rotation<V>{ still, constraints.slack(still) };
    }

    /*! Takes the printed steps, of one length, for a waveform in all lanes. Returns its slack.
     *
     * As printed, the worst user is the one with the least slack in the channel's own units, so
     * the constraints must keep their proportions.
     */
    V run_as_printed(Constraints<V>& constraints, P* x, Rotation<V> rotation)
    {
        const int count = constraints.antennas();
        const bool moves = rotation.slack[0] < 0;
        if (moves) {
            d_across.load(constraints, x);
        }
        for (int step = 0; step < tuning::printed_steps && rotation.slack[0] < 0; ++step) {
            d_across.turn(constraints, worst_rows(constraints, rotation.turn));
            rotation.slack = constraints.slack(rotation.turn);
            if (d_common_phase && rotation.slack[0] < 0) {
                rotation = CommonPhase<V>::best_for_one(constraints);
            }
        }
        for (int n = 0; n < count; ++n) {
            x[n] = (moves ? d_across.antenna(n) : x[n]) * rotation.turn;
        }
        return rotation.slack;
    }

    //! Repairs the lanes of x that are `wanted`, given their alignment, in steps that are as long
    //! as the worst user needs. Returns the least slacks.
    V run(Constraints<V>& constraints, P* x, Rotation<V> rotation, const typename V::Mask& wanted)
    {
        const int users = constraints.users();
        // The common phase costs U^2 against a step's U, so with many users it is found less often.
        const int steps_per_phase = 1 + users / 10;
        const int patience = 10 + 4 * users;
        if (any(wanted & (rotation.slack < V(0)))) {
            constraints.receive(x);
        }
        V record = rotation.slack;
        V stalled(0);
        for (int step = 1; step <= 100 * users + 50; ++step) {
            const auto moving = wanted & (rotation.slack < V(0)) & (stalled < V(T(patience)));
            if (!any(moving)) {
                break;
            }
            climb(constraints, x, rotation, moving);
            constraints.receive(x);
            rotation.slack = select(moving, constraints.slack(rotation.turn), rotation.slack);
            const auto short_of = moving & (rotation.slack < V(0));
            if (d_common_phase && step % steps_per_phase == 0 && any(short_of)) {
                const auto next = CommonPhase<V>::best(constraints, short_of);
                rotation = { choose(short_of, next.turn, rotation.turn),
                             select(short_of, next.slack, rotation.slack) };
            }
            stalled = select(rotation.slack > record, V(0), stalled + V(1));
            record = max(record, rotation.slack);
        }
        for (int n = 0; n < constraints.antennas(); ++n) {
            x[n] = x[n] * rotation.turn;
        }
        return rotation.slack;
    }

private:
    using Pull = typename AcrossLanes<V>::Pull;

    /*! The printed step is along the worst row, but at the exact common phase two rows tie.
     *
     * The paper's grid of phases lands to either side of the tie, and the more often on a row's
     * side the less that row changes with the phase. This is the mean of those steps. Taking one
     * of the two rows every time costs the radar 0.2 to 2 dB with many users.
     */
    std::array<Pull, 2> worst_rows(const Constraints<V>& constraints, const P& turn) const
    {
        const V aside(T(d_common_phase ? tuning::beside_best_phase : 0));
        const P tried = turned(turn, select(V::numbered() > V(0), -aside, aside));
        V least(unbounded);
        V worst(0);
        P worst_point = P::zero();
        P edge = P::zero();
        for (int u = 0; u < constraints.users(); ++u) {
            const P point = constraints.received(u) * tried;
            const V slack = constraints.margin(u, point) - constraints.threshold(u);
            worst = select(slack < least, V(T(u)), worst);
            worst_point = choose(slack < least, point, worst_point);
            const P nearer =
                choose(point.im < V(0), constraints.edge(u, 0), constraints.edge(u, 1));
            edge = choose(slack < least, nearer, edge);
            least = min(least, slack);
        }
        const V change = abs(imag_product(edge, worst_point)) + V(T(1e-9));
        const P direction = edge * turn;
        const T step = T(tuning::printed_step * (constraints.users() <= tuning::few_users ? 2 : 1));
        const auto pull = [&](int lane) {
            const int user = int(worst[lane]);
            const T length =
                step * change[1 - lane] / ((change[0] + change[1]) * constraints.row_norm(user));
            return Pull{ user, { direction.re[lane] * length, direction.im[lane] * length } };
        };
        return { pull(0), pull(1) };
    }

    void climb(const Constraints<V>& constraints,
               P* x,
               const Rotation<V>& rotation,
               const typename V::Mask& moving)
    {
        const int count = constraints.antennas();
        V farthest(-1);
        P heading{ V(1), V(0) };
        for (int u = 0; u < constraints.users(); ++u) {
            // From behind a narrow sector's tip, stepping edge by edge would zigzag for ever.
            const P normal = constraints.edge(u, 0);
            const V tip = constraints.threshold(u) / normal.re + V(T(tuning::stride_depth));
            const P way = way_in(constraints.received(u) * rotation.turn, tip, normal);
            const auto farther = norm(way) > farthest;
            farthest = max(norm(way), farthest);
            heading = choose(farther, way, heading);
            for (int n = 0; n < count; ++n) {
                d_row[n] = choose(farther, constraints.gain(u, n), d_row[n]);
            }
        }
        const V distance = sqrt(farthest + V(T(1e-20)));
        const P pull = correlate(rotation.turn, heading) * (V(1) / distance);
        V steepness(T(1e-12));
        for (int n = 0; n < count; ++n) {
            d_slope[n] = -imag_product(pull, d_row[n] * x[n]);
            steepness += d_slope[n] * d_slope[n];
        }
        // The step is long enough to get there, within a bound. Rows have unit norm.
        const V step = min(distance / steepness, V(T(tuning::longest_stride)));
        const V taken = select(moving, step, V(0));
        for (int n = 0; n < count; ++n) {
            x[n] = turned(x[n], taken * d_slope[n]);
        }
    }

    bool d_common_phase;
    AcrossLanes<V> d_across;
    std::vector<P> d_row;
    std::vector<V> d_slope;
};

} // namespace gr::snc::core

#pragma once

// The inner loop of the paper's Algorithms 1 and 2: step along the worst user's gradient,
// find the best common phase again, and stop as soon as every margin is met.

#include "common_phase.h"

namespace gr::snc::core {

template <class V>
class Repair
{
    using P = Phasor<V>;
    using T = ScalarOf<V>;

public:
    Repair(int antennas, const SolverSettings& settings)
        : d_common_phase(settings.common_phase),
          d_stride(settings.algorithm == Algorithm::asnc ? tuning::asnc_stride
                                                         : tuning::snc_stride),
          d_row(antennas),
          d_slope(antennas)
    {
    }

    Rotation<V> align(Constraints<V>& constraints, const P* x, bool winner_only) const
    {
        constraints.receive(x);
        const P still{ V(1), V(0) };
        return d_common_phase ? CommonPhase<V>::best(constraints, V(0) < V(1), winner_only)
                              : Rotation<V>{ still, constraints.slack(still) };
    }

    //! Repairs the lanes of x that are `wanted`, given their alignment. Returns the least slacks.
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
            // Users pull against each other; overshooting more and more ends the tug sooner.
            climb(constraints, x, rotation, moving,
                  T(std::min(1 + d_stride.overshoot_growth * (step - 1), tuning::most_overshoot)));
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
    /*! From z to the nearest point a little inside the user's safe region.
     *
     * That is along the violated edge's normal, as printed, unless z lies behind the region's
     * tip, where stepping edge by edge would zigzag for ever in a narrow sector.
     */
    SNC_INLINE P way_in(const Constraints<V>& constraints, const P& z, int user) const
    {
        const P normal = constraints.edge(0);
        const V aim = constraints.threshold(user) + V(T(d_stride.depth)) * normal.re;
        const P from_tip{ z.re - aim / normal.re, -abs(z.im) };
        const P seen = normal * from_tip; // across the edge, and backwards along it
        const P way = correlate(P{ max(-seen.re, V(0)), -max(seen.im, V(0)) }, normal);
        return { way.re, select(z.im < V(0), way.im, -way.im) };
    }

    void climb(const Constraints<V>& constraints,
               P* x,
               const Rotation<V>& rotation,
               const typename V::Mask& moving,
               T overshoot)
    {
        const int count = constraints.antennas();
        V farthest(-1);
        P heading{ V(1), V(0) };
        for (int u = 0; u < constraints.users(); ++u) {
            const P way = way_in(constraints, constraints.received(u) * rotation.turn, u);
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
        // Long enough to get there, within a bound; rows have unit norm.
        const V step = min(V(overshoot) * distance / steepness, V(T(d_stride.longest)));
        const V taken = select(moving, step, V(0));
        for (int n = 0; n < count; ++n) {
            x[n] = turned(x[n], taken * d_slope[n]);
        }
    }

    bool d_common_phase;
    tuning::Stride d_stride;
    std::vector<P> d_row;
    std::vector<V> d_slope;
};

} // namespace gr::snc::core

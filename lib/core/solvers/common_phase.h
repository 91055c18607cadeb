#pragma once

// The paper's (13), solved exactly: the common phase that maximises the least slack, which
// is a margin less its threshold. Each row's slack is a sinusoid in that phase, so the optimum is a
// user's peak or a crossing of two users' rows.

#include "constraints.h"

namespace gr::snc::core {

template <class V>
struct Rotation {
    Phasor<V> turn;
    V slack;
};

template <class V>
class CommonPhase
{
    using P = Phasor<V>;

public:
    //! Finds it for the waveforms that `constraints` last received. It is exact in the `wanted`
    //! lanes, or with `winner_only` just in the one of them that reaches the largest slack.
    static Rotation<V> best(const Constraints<V>& constraints,
                            const typename V::Mask& wanted,
                            bool winner_only = false)
    {
        return CommonPhase(constraints, false).run(wanted, winner_only);
    }

    //! Does the same when all lanes hold one waveform. They then share out the crossings.
    static Rotation<V> best_for_one(const Constraints<V>& constraints)
    {
        const Rotation<V> found = CommonPhase(constraints, true).run(V(0) < V(1), true);
        const int lane = largest_lane(found.slack);
        return { { found.turn.re[lane], found.turn.im[lane] }, found.slack[lane] };
    }

private:
    static constexpr float tiny = 1e-15F;

    CommonPhase(const Constraints<V>& constraints, bool lanes_are_alike)
        : d_constraints(constraints),
          d_lanes_are_alike(lanes_are_alike),
          d_best{ { V(1), V(0) }, constraints.slack({ V(1), V(0) }) }
    {
    }

    SNC_INLINE Rotation<V> run(const typename V::Mask& wanted, bool winner_only)
    {
        const Constraints<V>& constraints = d_constraints;
        const int users = constraints.users();
        V behind(-unbounded);
        for (int u = 0; u < users; ++u) {
            const P& z = constraints.received(u);
            const V size = sqrt(norm(z));
            // Alike lanes also cross a user's two edges, and those meet at its peak.
            if (!d_lanes_are_alike || constraints.edge(u, 0).im[0] == 0) {
                consider(conj(z) * (V(1) / size), size > V(tiny));
            }
            behind = max(behind, -size * constraints.edge(u, 0).re - constraints.threshold(u));
        }
        // A user's slack rises along edge 0 up to its peak, and falls along edge 1.
        cross_all(0, 1);
        // That reverses only where the user's symbol arrives backwards, with a slack of at
        // most `behind`. Such phases can win only in lanes that have found nothing better.
        const V& found = d_best.slack;
        if (users > 1 &&
            any(wanted & ((winner_only ? V(found[largest_lane(found)]) : found) < behind))) {
            for (int u = 0; u < users; ++u) {
                const V size = sqrt(norm(constraints.received(u)));
                consider(conj(constraints.received(u)) * (V(-1) / size), size > V(tiny));
            }
            cross_all(0, 0);
            cross_all(1, 1);
            cross_all(1, 0);
        }
        return d_best;
    }

    SNC_INLINE void consider(const P& turn, const typename V::Mask& exists)
    {
        const V slack = d_constraints.slack(turn);
        const auto better = exists & (slack > d_best.slack);
        d_best.turn = choose(better, turn, d_best.turn);
        d_best.slack = select(better, slack, d_best.slack);
    }

    //! Tries each phase at which one user's row on `rising_side` overtakes another user's row.
    SNC_INLINE void cross_all(int rising_side, int falling_side)
    {
        const auto& c = d_constraints;
        const bool many = c.users() > 4;
        for (int v = 0; v < c.users(); v += d_lanes_are_alike ? V::width : 1) {
            P falling = c.edge(v, falling_side) * c.received(v);
            V threshold = c.threshold(v);
            for (int lane = 1; d_lanes_are_alike && lane < V::width && v + lane < c.users();
                 ++lane) {
                const auto here = V::numbered() >= V(ScalarOf<V>(lane));
                falling =
                    choose(here, c.edge(v + lane, falling_side) * c.received(v + lane), falling);
                threshold = select(here, c.threshold(v + lane), threshold);
            }
            for (int u = 0; u < c.users(); ++u) {
                if (u == v && !d_lanes_are_alike) {
                    continue;
                }
                // Re(gap * turn) = offset, where the left side increases with the phase.
                const P rising = c.edge(u, rising_side) * c.received(u);
                const P gap = rising - falling;
                const V offset = c.threshold(u) - threshold;
                const V power = norm(gap);
                const V room = power - offset * offset;
                const P turn = correlate(P{ offset, -sqrt(max(room, V(0))) }, gap) * (V(1) / power);
                const auto exists = room > V(tiny);
                if (!many ||
                    any(exists & (real_product(rising, turn) - c.threshold(u) > d_best.slack))) {
                    consider(turn, exists);
                }
            }
        }
    }

    const Constraints<V>& d_constraints;
    bool d_lanes_are_alike;
    Rotation<V> d_best;
};

//! Turns every lane of x to its best common phase and returns the least slack there.
template <class V>
V rotate_to_best(Constraints<V>& constraints, Phasor<V>* x)
{
    constraints.receive(x);
    const auto rotation = CommonPhase<V>::best(constraints, V(0) < V(1));
    for (int n = 0; n < constraints.antennas(); ++n) {
        x[n] = x[n] * rotation.turn;
    }
    return rotation.slack;
}

} // namespace gr::snc::core

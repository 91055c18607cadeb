#pragma once

// A descent ends near the margins and the nulls, on either side. These last steps ignore the
// radar's cost, and each lane stops as soon as it meets every row, or has proof that nothing can.

#include "batch_constraints.h"

namespace gr::snc::core {

//! A feasible waveform takes the users' points at least as far along any pulls as the tips are.
//! `pulled` is the `pull_back` of those pulls.
template <class V>
typename V::Mask may_be_feasible(const SafeRegions<V>& regions,
                                 const Phasor<V>* pulls,
                                 const Phasor<V>* pulled,
                                 int antennas)
{
    V farthest(0);
    for (int n = 0; n < antennas; ++n) {
        farthest += sqrt(norm(pulled[n]));
    }
    V needed(0);
    for (int u = 0; u < regions.users; ++u) {
        needed += pulls[u].re * regions.tips[u];
    }
    return farthest >= needed;
}

template <class V>
class BatchRepair
{
    using T = ScalarOf<V>;
    using P = Phasor<V>;
    using Mask = typename V::Mask;

public:
    explicit BatchRepair(int antennas) : d_slopes(antennas), d_velocity(antennas) {}

    //! Returns the lanes that still miss a margin, and might not have to.
    Mask run(BatchConstraints<V>& constraints, P* x)
    {
        for (std::size_t n = 0; n < d_slopes.size(); ++n) { // takes out the rounding of many steps
            x[n] = x[n] * (V(T(1.5)) - norm(x[n]) * V(T(0.5)));
        }
        const SafeRegions<V> regions = constraints.regions();
        if (regions.rows > regions.users) {
            approach(constraints, x, true);
        }
        return approach(constraints, x, false);
    }

    //! Returns all lanes that the last run left outside a margin, the hopeless ones too.
    Mask missed() const { return d_slack < V(0); }

private:
    //! Where the margins leave no room for the nulls, those are made shallower step by step.
    Mask approach(BatchConstraints<V>& constraints, P* x, bool with_nulls)
    {
        namespace fast = tuning::fast;
        SafeRegions<V> regions = constraints.regions();
        d_pulls.resize(regions.rows);
        P* pulls = d_pulls.data();
        std::fill(d_velocity.begin(), d_velocity.end(), V(0));
        auto moving = V(0) < V(1);
        for (int step = 0;; ++step) {
            constraints.receive(x, pulls);
            const V depth(T(with_nulls ? fast::depth_beside_nulls
                                       : fast::repair_depth * (1 + fast::repair_deepening * step)));
            V slack(unbounded);
            V distance(0); // squared
            for (int u = 0; u < regions.users; ++u) {
                const P z = regions.aligned(pulls[u], u);
                slack = min(slack, regions.slack(z, u));
                pulls[u] = way_in(z, regions.tips[u] + depth, regions.normals[u]);
                distance += norm(pulls[u]);
            }
            for (int row = regions.users; row < regions.rows; ++row) {
                if (with_nulls) {
                    slack =
                        min(slack, regions.radius(row) * regions.radius(row) - norm(pulls[row]));
                }
                pulls[row] = with_nulls ? regions.way_into_null(pulls[row], row) : P::zero();
                distance += norm(pulls[row]);
            }
            moving = moving & (slack < V(0));
            if (!any(moving) ||
                step == (with_nulls ? fast::null_repair_steps : fast::repair_steps)) {
                d_slack = slack;
                return moving;
            }
            const P* pulled = constraints.pull_back(pulls);
            move(x, pulled, distance, moving,
                 T(with_nulls ? fast::momentum_beside_nulls : fast::repair_momentum));
            if (with_nulls && step >= fast::steps_before_widening) {
                regions.widening *= T(fast::null_widening);
            }
            if (!with_nulls && step % 8 == 7) {
                moving = moving & may_be_feasible(regions, pulls, pulled, int(d_slopes.size()));
            }
        }
    }

    //! Takes Polyak's step length, with momentum.
    SNC_INLINE void move(P* x, const P* pulled, const V& distance, const Mask& moving, T momentum)
    {
        namespace fast = tuning::fast;
        const int antennas = int(d_slopes.size());
        V* slopes = d_slopes.data();
        V* velocity = d_velocity.data();
        V steepness(T(1e-12));
        for (int n = 0; n < antennas; ++n) {
            slopes[n] = correlate(pulled[n], x[n]).im;
            steepness = plus_product(steepness, slopes[n], slopes[n]);
        }
        // On a slot that cannot be served that length is far too long, unless the slope is gentle.
        const V longest =
            max(V(T(fast::longest_repair / 2)), V(T(fast::gentle_turn / 2)) / sqrt(steepness));
        const V half_length = min(distance / steepness * V(T(fast::repair_stride / 2)), longest);
        for (int n = 0; n < antennas; ++n) {
            velocity[n] = plus_product(velocity[n] * V(momentum), slopes[n], half_length);
            x[n] = choose(moving, turned_by_half_tangent(x[n], velocity[n]), x[n]);
        }
    }

    V d_slack{ 0 };
    std::vector<V> d_slopes;
    std::vector<V> d_velocity;
    std::vector<P> d_pulls;
};

} // namespace gr::snc::core

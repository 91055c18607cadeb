#pragma once

// A descent ends near the margins, on either side. These last steps look at the users alone, and
// each lane stops as soon as it meets every margin, or has proof that no waveform can.

#include "batch_constraints.h"

namespace gr::snc::core {

template <class V>
class BatchRepair
{
    using T = ScalarOf<V>;
    using P = Phasor<V>;

public:
    explicit BatchRepair(int antennas) : d_slopes(antennas), d_velocity(antennas) {}

    //! Returns the lanes that are still short, and might not have to be.
    typename V::Mask run(BatchConstraints<V>& constraints, P* x)
    {
        namespace fast = tuning::fast;
        const SafeRegions<V> regions = constraints.regions();
        const int antennas = int(d_slopes.size());
        d_pulls.resize(regions.users);
        P* pulls = d_pulls.data();
        for (int n = 0; n < antennas; ++n) {
            x[n] =
                x[n] * (V(T(1.5)) - norm(x[n]) * V(T(0.5))); // takes out the rounding of many steps
            d_velocity[n] = V(0);
        }
        auto moving = V(0) < V(1);
        for (int step = 0;; ++step) {
            constraints.receive(x, pulls);
            const V depth(T(fast::repair_depth * (1 + fast::repair_deepening * step)));
            V slack(unbounded);
            V distance(0); // squared
            for (int u = 0; u < regions.users; ++u) {
                const P z = regions.aligned(pulls[u], u);
                slack = min(slack, regions.slack(z, u));
                pulls[u] = way_in(z, regions.tips[u] + depth, regions.normal);
                distance += norm(pulls[u]);
            }
            moving = moving & (slack < V(0));
            if (!any(moving) || step == fast::repair_steps) {
                return moving;
            }
            const P* pulled = constraints.pull_back(pulls);
            move(x, pulled, distance, moving);
            if (step % 8 == 7) {
                moving = moving & may_be_feasible(regions, pulled);
            }
        }
    }

private:
    //! Polyak's step length, with momentum.
    SNC_INLINE void move(P* x, const P* pulled, const V& distance, const typename V::Mask& moving)
    {
        namespace fast = tuning::fast;
        const int antennas = int(d_slopes.size());
        V* slopes = d_slopes.data();
        V* velocity = d_velocity.data();
        V steepness(T(1e-12));
        for (int n = 0; n < antennas; ++n) {
            slopes[n] = correlate(pulled[n], x[n]).im;
            steepness += slopes[n] * slopes[n];
        }
        const V half_length = min(distance / steepness * V(T(fast::repair_stride / 2)),
                                  V(T(fast::longest_repair / 2)));
        for (int n = 0; n < antennas; ++n) {
            velocity[n] = velocity[n] * V(T(fast::repair_momentum)) + slopes[n] * half_length;
            x[n] = choose(moving, turned_by_half_tangent(x[n], velocity[n]), x[n]);
        }
    }

    //! A feasible waveform takes the points at least as far along the pulls as the tips are.
    typename V::Mask may_be_feasible(const SafeRegions<V>& regions, const P* pulled) const
    {
        V farthest(0);
        for (std::size_t n = 0; n < d_slopes.size(); ++n) {
            farthest += sqrt(norm(pulled[n]));
        }
        V needed(0);
        for (int u = 0; u < regions.users; ++u) {
            needed += d_pulls[u].re * regions.tips[u];
        }
        return farthest >= needed;
    }

    std::vector<V> d_slopes;
    std::vector<V> d_velocity;
    std::vector<P> d_pulls;
};

} // namespace gr::snc::core

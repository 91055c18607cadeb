#pragma once

// This takes the slots that cannot be served, and gives all users the same share t of their own
// thresholds:
//
//     maximise t  subject to  margin_u(x) >= t threshold_u,  |x_n| = 1.
//
// It takes the steps of heavy_ball.h toward tips that are scaled by t. At the optimum the pulls
// along the tips have a fixed sum, so t rises while they are weaker than that.

#include "batch_constraints.h"
#include "heavy_ball.h"

namespace gr::snc::core {

template <class V>
class BatchShare
{
    using T = ScalarOf<V>;
    using P = Phasor<V>;

public:
    explicit BatchShare(int antennas) : d_x(antennas), d_best(antennas), d_velocity(antennas) {}

    //! Returns the best waveforms that it meets on its way from these.
    const P* run(BatchConstraints<V>& constraints, const P* start)
    {
        namespace share = tuning::share;
        const SafeRegions<V> regions = constraints.regions();
        const int antennas = int(d_x.size());
        std::copy_n(start, antennas, d_x.begin());
        std::copy_n(start, antennas, d_best.begin());
        std::fill(d_velocity.begin(), d_velocity.end(), V(0));
        d_pulls.resize(regions.rows);
        d_multipliers.assign(regions.users, P::zero());
        V tips_power(T(1e-20));
        for (int u = 0; u < regions.users; ++u) {
            tips_power += max(regions.tips[u], V(0)) * regions.tips[u];
        }
        const V per_tip = V(1) / sqrt(tips_power);
        V level(1);
        V best(-unbounded);
        for (int step = 0; step < share::steps; ++step) {
            constraints.receive(d_x.data(), d_pulls.data());
            const auto [least, along] = find_pulls(regions, level);
            const auto better = least > best;
            best = select(better, least, best);
            level += (V(T(share::pull)) - along * per_tip) * per_tip * V(T(share::level_step));
            const P* pulled = constraints.pull_back(d_pulls.data());
            for (int n = 0; n < antennas; ++n) {
                d_best[n] = choose(better, d_x[n], d_best[n]);
                const V push = correlate(pulled[n], d_x[n]).im * V(T(share::step / 2));
                d_velocity[n] = accelerated(d_velocity[n], push, V(T(share::momentum)));
                d_x[n] = turned_by_half_tangent(d_x[n], d_velocity[n]);
            }
        }
        return d_best.data();
    }

private:
    //! Replaces what the rows receive by their pulls. Returns the least share that a user has, less
    //! one, and the sum of the pulls times the tips.
    SNC_INLINE std::pair<V, V> find_pulls(const SafeRegions<V> regions, const V& level)
    {
        V least(unbounded);
        V along(0);
        for (int u = 0; u < regions.users; ++u) {
            const P z = regions.aligned(d_pulls[u], u);
            const V tip = regions.tips[u];
            const auto is_served = tip > V(0);
            const V share = regions.slack(z, u) / (tip * regions.normals[u].re);
            least = select(is_served, min(least, share), least);
            const V aim = select(is_served, tip * level, tip);
            d_pulls[u] = way_in(z - d_multipliers[u], aim, regions.normals[u]);
            follow_pull(d_multipliers[u], d_pulls[u], V(T(tuning::share::multiplier_step)));
            along = plus_product(along, d_pulls[u].re, tip);
        }
        std::fill(d_pulls.begin() + regions.users, d_pulls.end(), P::zero());
        return { least, along };
    }

    std::vector<P> d_x;
    std::vector<P> d_best;
    std::vector<V> d_velocity;
    std::vector<P> d_pulls;
    std::vector<P> d_multipliers;
};

} // namespace gr::snc::core

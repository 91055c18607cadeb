#pragma once

// This takes the slots that the repair leaves short, near the limit of what a channel serves.
//
// There the circle |x_n| = 1 traps a descent in poor optima. With |x_n| <= 1 the problem is convex,
// and its optimum has most antennas on the circle anyway. So this solves that problem, presses the
// other antennas outward, and then polishes the phases. It takes a fixed number of steps.

#include "batch_repair.h"

namespace gr::snc::core {

template <class V>
class BatchSearch
{
    using T = ScalarOf<V>;
    using P = Phasor<V>;
    using Mask = typename V::Mask;

public:
    explicit BatchSearch(int antennas)
        : d_antennas(antennas), d_x(antennas), d_ahead(antennas), d_velocity(antennas)
    {
    }

    //! Improves the `wanted` lanes of x, for the margins alone. Returns by how much each still
    //! misses them, which is 0 where there is no more to try.
    V run(BatchConstraints<V>& constraints, P* x, const Mask& wanted)
    {
        const SafeRegions<V> regions = constraints.regions();
        d_pulls.resize(regions.rows);
        d_open = wanted;
        constraints.receive(x, d_pulls.data());
        d_best = find_pulls(regions, T(0));
        relax(constraints, x);
        polish(constraints, x);
        return select(d_open, -d_best, V(0));
    }

private:
    //! Replaces what the rows receive by pulls toward `depth` inside the margins. Returns the least
    //! slack.
    SNC_INLINE V find_pulls(const SafeRegions<V> regions, T depth)
    {
        P* pulls = d_pulls.data();
        V slack(unbounded);
        for (int u = 0; u < regions.users; ++u) {
            const P z = regions.aligned(pulls[u], u);
            slack = min(slack, regions.slack(z, u));
            const P normal = regions.normals[u];
            pulls[u] = way_in(z, regions.tips[u] + V(depth) / normal.re, normal);
        }
        std::fill(pulls + regions.users, pulls + regions.rows, P::zero());
        return slack;
    }

    //! Solves the convex problem by Nesterov's projected gradient, with multipliers as in
    //! descent.h. It leaves the result in d_x.
    void relax(BatchConstraints<V>& constraints, const P* start)
    {
        namespace search = tuning::search;
        const SafeRegions<V> regions = constraints.regions();
        const int antennas = d_antennas;
        P* x = d_x.data();
        P* ahead = d_ahead.data();
        P* pulls = d_pulls.data();
        std::copy_n(start, antennas, x);
        std::copy_n(start, antennas, ahead);
        d_multipliers.assign(regions.users, P::zero());
        for (int step = 0; step < search::relaxed_steps && any(d_open); ++step) {
            constraints.receive(ahead, pulls);
            for (int u = 0; u < regions.users; ++u) {
                pulls[u] = pulls[u] - d_multipliers[u] * regions.symbols[u];
            }
            find_pulls(regions, T(search::relaxed_depth));
            const V pull_size = follow_pulls();
            const P* pulled = constraints.pull_back(pulls);
            if (step % 8 == 7) {
                d_open = d_open & may_be_feasible(regions, pulls, pulled, antennas);
            }
            const double progress = double(step) / search::relaxed_steps;
            const V swell =
                V(1) +
                pull_size * V(T(search::pressure * progress * progress / std::sqrt(antennas)));
            for (int n = 0; n < antennas; ++n) {
                const P moved =
                    plus_product(ahead[n] * swell, pulled[n], V(T(search::relaxed_step)));
                const P next = moved * (V(1) / sqrt(max(norm(moved), V(1))));
                ahead[n] = plus_product(next, next - x[n], V(T(search::relaxed_momentum)));
                x[n] = next;
            }
        }
        for (int n = 0; n < antennas; ++n) {
            const P clear_of_zero = x[n] + P{ V(T(1e-9)), V(0) };
            x[n] = clear_of_zero * (V(1) / sqrt(norm(clear_of_zero)));
        }
    }

    //! Moves the multipliers toward the pulls, within a bound. Returns the pulls' length.
    SNC_INLINE V follow_pulls()
    {
        namespace search = tuning::search;
        V pull_power(0);
        V power(0);
        for (std::size_t u = 0; u < d_multipliers.size(); ++u) {
            P& multiplier = d_multipliers[u];
            multiplier =
                plus_product(multiplier, d_pulls[u] - multiplier, V(T(search::multiplier_step)));
            pull_power += norm(d_pulls[u]);
            power += norm(multiplier);
        }
        const V most = T(search::multiplier_power);
        const V scale = sqrt(most / max(power, most));
        for (P& multiplier : d_multipliers) {
            multiplier = multiplier * scale;
        }
        return sqrt(pull_power);
    }

    //! Takes heavy-ball steps on the phases of d_x. Any that beat d_best are copied to `best`.
    void polish(BatchConstraints<V>& constraints, P* best)
    {
        namespace search = tuning::search;
        const int antennas = d_antennas;
        P* x = d_x.data();
        V* velocity = d_velocity.data();
        std::fill_n(velocity, antennas, V(0));
        V agreement(0);
        for (int step = 0; step < search::polishing_steps && any(d_open); ++step) {
            constraints.receive(x, d_pulls.data());
            const V slack = find_pulls(constraints.regions(), T(search::polishing_depth));
            const Mask better = d_open & (slack > d_best);
            d_best = select(better, slack, d_best);
            d_open = d_open & (d_best < V(0));
            const P* pulled = constraints.pull_back(d_pulls.data());
            const V momentum = select(agreement < V(0), V(T(tuning::fast::momentum)),
                                      V(T(search::polishing_momentum)));
            agreement = V(0);
            for (int n = 0; n < antennas; ++n) {
                best[n] = choose(better, x[n], best[n]);
                const V push = correlate(pulled[n], x[n]).im * V(T(search::polishing_step / 2));
                agreement = plus_product(agreement, push, velocity[n]);
                velocity[n] = plus_product(push, velocity[n], momentum);
                x[n] = turned_by_half_tangent(x[n], velocity[n]);
            }
        }
    }

    int d_antennas;
    Mask d_open; // the lanes that are neither served nor proved hopeless
    V d_best;    // the largest least slack so far
    std::vector<P> d_x;
    std::vector<P> d_ahead;
    std::vector<V> d_velocity;
    std::vector<P> d_pulls;
    std::vector<P> d_multipliers;
};

} // namespace gr::snc::core

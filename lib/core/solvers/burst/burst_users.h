#pragma once

#include "../fast/batch_constraints.h"
#include "../fast/heavy_ball.h"
#include "burst_plan.h"
#include "convolution.h"

namespace gr::snc::core {

/*! Holds the users' side of a descent: where their symbols land, and how that pulls on the samples.
 *
 * A filter's tails are long and weak. So each step convolves with the strong taps alone, and adds
 * what the others gave when they were last looked at.
 */
template <class V>
class BurstUsers
{
    using T = ScalarOf<V>;
    using P = Phasor<V>;

public:
    //! `stretch` is the symbols in each lane.
    BurstUsers(const BurstProblem& problem, int antennas, int stretch)
        : BurstUsers(
              problem, antennas, stretch, strong_taps(problem, antennas, tuning::burst::weak_share))
    {
    }

    int reach() const { return d_strong.reach(); }
    int whole_reach() const { return d_whole.reach(); }

    //! `scratch` has room for 4 U values, here and below.
    void follow_weak_taps(const Timeline<V>& samples, int symbol, P* scratch)
    {
        d_whole.receive(samples, symbol, scratch);
        d_strong.receive(samples, symbol, scratch + 2 * d_users);
        for (int u = 0; u < d_users; ++u) {
            d_points[symbol * d_users + u].by_weak_taps = scratch[u] - scratch[2 * d_users + u];
        }
    }

    //! Returns, in each lane, the number of users whose symbol is outside its safe region.
    V find_pulls(const Timeline<V>& samples, int symbol, const BurstPlan::Step& step, P* scratch)
    {
        d_strong.receive(samples, symbol, scratch);
        const auto is_pilot = d_is_pilot[symbol] > V(0);
        V misses(0);
        for (int u = 0; u < d_users; ++u) {
            Point& point = d_points[symbol * d_users + u];
            const P z = correlate(scratch[u] + point.by_weak_taps, point.symbol);
            const auto is_served = norm(point.symbol) > V(0);
            const V tip = select(is_served, V(d_tips[u]), V(-1));
            const P sector = P::of(d_normals[u]);
            misses += select(norm(shortfall(z, tip, sector)) > V(0), V(1), V(0));
            // A pilot's region is a sector of no width, and far enough out to show its phase.
            const P normal = choose(is_pilot, P{ V(0), V(-1) }, sector);
            const V least = select(is_pilot & is_served, max(tip, V(d_pilot_level)), tip);
            const V aim = least + V(T(step.depth) / d_normals[u].real());
            const P pull = way_in(z - point.multiplier, aim, normal);
            follow_pull(point.multiplier, pull, V(T(step.multiplier_step)));
            point.multiplier = limited(point.multiplier);
            Convolution<V>::put_pull(pull * point.symbol * V(T(step.penalty / 2)), u,
                                     d_pulls.at(symbol));
        }
        return misses;
    }

    void write_received(const Timeline<V>& samples, int symbol, P* scratch) const
    {
        d_whole.receive(samples, symbol, scratch);
        const int stretch = int(d_is_pilot.size());
        for (int lane = 0; lane * stretch + symbol < d_length; ++lane) {
            Sample* received = d_received + std::ptrdiff_t(lane * stretch + symbol) * d_users;
            for (int u = 0; u < d_users; ++u) {
                received[u] = Sample(Complex(scratch[u].re[lane], scratch[u].im[lane]));
            }
        }
    }

    //! Call it between find_pulls() and pull_back().
    void join_lanes() { d_pulls.join_lanes(reach()); }

    SNC_INLINE void pull_back(int symbol, P* pulled) const
    {
        d_strong.pull_back(d_pulls, symbol, pulled);
    }

private:
    struct Point {
        P symbol = P::zero();
        P multiplier = P::zero();
        P by_weak_taps = P::zero();
    };

    BurstUsers(const BurstProblem& problem, int antennas, int stretch, std::pair<int, int> strong)
        : d_users(int(problem.regions.size())),
          d_length(problem.length),
          d_pilot_level(T(tuning::burst::pilot_level * std::sqrt(problem.factor))),
          d_received(problem.received),
          d_whole(problem, antennas, 0, problem.span),
          d_strong(problem, antennas, strong.first, strong.second),
          d_tips(problem.tips.begin(), problem.tips.end()),
          d_points(std::size_t(stretch) * d_users),
          d_is_pilot(stretch, V(0)),
          d_pulls(stretch, 2 * d_users, d_strong.reach())
    {
        for (const Sector& region : problem.regions) {
            d_normals.emplace_back(T(region.sine), T(-region.cosine));
        }
        for (int k = 0; k < problem.length; ++k) {
            d_is_pilot[k % stretch].set(k / stretch, problem.is_pilot[k] ? 1 : 0);
            for (int u = 0; u < d_users; ++u) {
                set_lane(&d_points[k % stretch * d_users + u].symbol, k / stretch,
                         &problem.symbols[std::size_t(k) * d_users + u], 1);
            }
        }
    }

    //! A symbol that cannot be served would pull ever harder, and spoil its neighbours.
    static SNC_INLINE P limited(const P& multiplier)
    {
        const V most{ T(tuning::burst::largest_multiplier) };
        return multiplier * (most / max(sqrt(norm(multiplier)), most));
    }

    int d_users;
    int d_length;
    T d_pilot_level;
    Sample* d_received;
    Convolution<V> d_whole;
    Convolution<V> d_strong;
    std::vector<T> d_tips;
    std::vector<std::complex<T>> d_normals; // as way_in() takes them
    std::vector<Point> d_points;            // (stretch, U)
    std::vector<V> d_is_pilot;
    Timeline<V> d_pulls;
};

} // namespace gr::snc::core

#pragma once

// Few-bit phases, for any solver. The paper has none. With L = 2^bits, every sample must be
//
//     x_n = exp(j pi (2 k_n + 1) / L)   for a whole k_n,   as well as the margins.
//
// Rounding a free solution serves few slots. So a tabu search starts from eight dithered roundings,
// one in each lane. A move turns one antenna by one level, even uphill, and that antenna then
// rests. Moves are weighed by their cost and by the margins' shortfall, whose weight grows while
// the margins are missed and shrinks while they are met.

#include "../radar/make_cost.h"
#include "constraints.h"
#include "scatter.h"

namespace gr::snc::core {

template <class V>
class LevelSearch final : public Solver
{
    using P = Phasor<V>;
    using T = ScalarOf<V>;

public:
    LevelSearch(std::unique_ptr<Solver> free, const Bank& bank, const SolverSettings& settings)
        : d_free(std::move(free)),
          d_model(bank.model()),
          d_antennas(d_model.antennas),
          d_levels(1 << settings.phase_bits),
          d_moves(settings.effort * std::max(tuning::levels::least_moves, d_antennas / 2)),
          d_cost(make_cost<V>(d_model)),
          d_constraints(d_antennas),
          d_x(d_antennas),
          d_level(d_antennas * lane_count),
          d_rests_until(d_antennas),
          d_values(d_model.pieces())
    {
        for (int level = 0; level < d_levels; ++level) {
            d_points.push_back(std::polar(1.0, pi * (2 * level + 1) / d_levels));
        }
        for (const Null& null : d_model.nulls) {
            for (const Complex gain : null.probe) {
                d_null_rows.emplace_back(gain / null.radius);
            }
        }
    }

    int batch_size() const override { return d_free->batch_size(); }
    bool shares_thresholds() const override { return true; }

    void solve(const std::vector<SlotProblem>& slots, Complex* frames) override
    {
        d_free->solve(slots, frames);
        for (std::size_t first = 0; first < slots.size(); first += d_model.slots) {
            Complex* frame = frames + first * d_antennas;
            d_scatter = {};
            d_cost->clear_frame();
            for (int slot = 0; slot < d_model.slots; ++slot) {
                hold(frame + slot * d_antennas, 1);
            }
            for (int slot = 0; slot < d_model.slots; ++slot) {
                Complex* waveform = frame + slot * d_antennas;
                hold(waveform, -1);
                search(slots[first + slot], waveform);
                hold(waveform, 1);
            }
        }
    }

private:
    struct Point {
        V cost;      // raised by any broken null
        V shortfall; // of all margins together
        V share;     // of its threshold that the worst user has, up to 1
    };

    void hold(const Complex* waveform, int weight)
    {
        std::transform(waveform, waveform + d_antennas, d_x.begin(),
                       [](Complex x) { return P::of(x); });
        d_cost->hold(d_x.data(), T(weight));
    }

    void place(int n, int lane, int level)
    {
        level &= d_levels - 1;
        d_level[n * lane_count + lane] = level;
        set_lane(&d_x[n], lane, &d_points[level], 1);
    }

    //! Weighs d_x, whose antenna n has changed by so much since the users last received it.
    Point weigh(int n, const P& change)
    {
        d_cost->evaluate(d_x.data(), d_values.data(), nullptr);
        Point point{ V(T(1e-12)), V(0), V(1) };
        for (const V& value : d_values) {
            point.cost = max(point.cost, value);
        }
        for (std::size_t row = 0; row < d_null_rows.size(); row += d_antennas) {
            point.cost *= max(norm(field(&d_null_rows[row], d_x.data(), d_antennas)), V(1));
        }
        for (int u = 0; u < d_constraints.users(); ++u) {
            const P received = d_constraints.received(u) + d_constraints.gain(u, n) * change;
            const V margin = d_constraints.margin(u, received);
            point.shortfall += max(d_constraints.threshold(u) - margin, V(0));
            point.share = min(point.share, margin / d_constraints.threshold(u));
        }
        return point;
    }

    void search(const SlotProblem& problem, Complex* waveform)
    {
        d_constraints.load(problem);
        for (int n = 0; n < d_antennas; ++n) {
            const double below = std::arg(waveform[n]) * d_levels / (2 * pi);
            for (int lane = 0; lane < lane_count; ++lane) {
                const double dither = d_scatter.one(tuning::levels::dither) * (lane > 0);
                place(n, lane, int(std::floor(below + dither)));
            }
            d_rests_until[n] = V(0);
        }
        std::pair<T, T> best{ T(unbounded), T(unbounded) }; // the share missed, and then the cost
        V weight{ T(tuning::levels::first_weight) };
        for (int move = 0; move <= d_moves * (best.first > 0 ? tuning::levels::patience : 1);
             ++move) {
            d_constraints.receive(d_x.data());
            const Point here = weigh(0, P::zero());
            for (int lane = 0; lane < lane_count; ++lane) {
                const std::pair reached{ 1 - here.share[lane], here.cost[lane] };
                if (reached < best || move + lane == 0) {
                    best = reached;
                    for (int n = 0; n < d_antennas; ++n) {
                        waveform[n] = d_points[d_level[n * lane_count + lane]];
                    }
                }
            }
            const V growth{ T(tuning::levels::weight_growth) };
            weight = select(here.shortfall > V(0), weight * growth, weight / growth);
            weight = min(max(weight, V(T(1e-2))), V(T(1e3)));
            make_best_move(move, weight);
        }
    }

    void make_best_move(int move, const V& weight)
    {
        V least(unbounded);
        V chosen(0); // twice the antenna, and 1 more to turn it back
        for (int n = 0; n < d_antennas; ++n) {
            const P before = d_x[n];
            for (int back = 0; back < std::min(2, d_levels - 1); ++back) {
                const Complex step = d_points[1] / d_points[0];
                d_x[n] = before * P::of(back ? std::conj(step) : step);
                const Point point = weigh(n, d_x[n] - before);
                // Nearly cost * exp(weight * shortfall), in operations that all back ends round
                // alike.
                const V root = V(1) + weight * point.shortfall * V(T(0.25));
                const V merit = point.cost * (root * root) * (root * root);
                const auto is_better = (merit < least) & (d_rests_until[n] <= V(T(move)));
                least = select(is_better, merit, least);
                chosen = select(is_better, V(T(2 * n + back)), chosen);
            }
            d_x[n] = before;
        }
        for (int lane = 0; lane < lane_count; ++lane) {
            const int n = int(chosen[lane]) / 2;
            place(n, lane, d_level[n * lane_count + lane] + (int(chosen[lane]) % 2 ? -1 : 1));
            d_rests_until[n].set(lane,
                                 T(move + 1 + std::min(tuning::levels::rest, d_antennas / 2)));
        }
    }

    std::unique_ptr<Solver> d_free;
    const RadarModel& d_model;
    int d_antennas;
    int d_levels;
    int d_moves;
    std::unique_ptr<SlotCost<V>> d_cost;
    Constraints<V> d_constraints;
    Scatter<V> d_scatter;
    std::vector<Complex> d_points;            // by level
    std::vector<std::complex<T>> d_null_rows; // (nulls, N), each over its radius
    std::vector<P> d_x;
    std::vector<int> d_level; // (N, lanes)
    std::vector<V> d_rests_until;
    std::vector<V> d_values;
};

} // namespace gr::snc::core

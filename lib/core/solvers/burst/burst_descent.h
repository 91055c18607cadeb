#pragma once

// This class takes the steps of heavy_ball.h on all of a burst's phases, for burst.h's problem.
//
// Each step passes over the burst twice. The first pass reads the samples, and finds the users'
// pulls and the spill. The second moves each frame on its own. Threads take whole pieces of a pass,
// and the pieces are the same for any number of threads, so that the output is too.

#include "../../radar/blended_cost.h"
#include "burst_nulls.h"
#include "burst_users.h"
#include "spill_filter.h"
#include <numeric>

namespace gr::snc::core {

template <class V>
class BurstDescent
{
    using T = ScalarOf<V>;
    using P = Phasor<V>;

public:
    BurstDescent(const Bank& bank,
                 const BurstProblem& problem,
                 int threads,
                 const ShareOut& share_out)
        : d_problem(problem),
          d_share_out(share_out),
          d_antennas(bank.model().antennas),
          d_slots(bank.model().slots),
          d_pieces(bank.model().pieces()),
          d_factor(problem.factor),
          d_per_symbol(d_factor * d_antennas),
          d_stretch(groups_of(d_slots * V::width, problem.length) * d_slots),
          d_spill_reach(d_factor > 1 ? tuning::burst::spill_reach : 0),
          d_plan(bank, problem),
          d_users(problem, d_antennas, d_stretch),
          d_nulls(bank.model(), d_stretch * d_factor),
          d_spill((problem.band_edge + tuning::burst::spill_edge_shift) / d_factor,
                  d_spill_reach * d_factor,
                  d_antennas),
          d_meter(problem.band_edge / d_factor, meter_reach * d_factor, d_antennas),
          d_samples(d_stretch, d_per_symbol, std::max(d_users.whole_reach(), meter_reach)),
          d_velocities(std::size_t(d_stretch) * d_per_symbol, V(0)),
          d_gradients(d_velocities),
          d_spill_pushes(d_velocities),
          d_is_free(d_stretch * d_factor, V(0)),
          d_is_metered(d_stretch, V(0)),
          d_radar_shares(d_stretch / d_slots * d_factor, V(1)),
          d_target_shares(d_radar_shares.size() * d_pieces, V(T(1) / T(d_pieces))),
          d_piece_length(groups_of(d_slots, symbols_in_piece) * d_slots),
          d_sums(groups_of(d_piece_length, d_stretch))
    {
        for (int thread = 0; thread < threads; ++thread) {
            d_scratch.push_back({ BlendedCost<V>(bank.model(), bank.start_cost(0)),
                                  std::vector<P>(d_slots * d_antennas),
                                  std::vector<P>(std::max<std::size_t>(
                                      d_slots * d_per_symbol, 4 * problem.regions.size())) });
        }
    }

    void run()
    {
        Sample* samples = d_problem.samples;
        each_time([&](int lane, int time, std::size_t in_burst) {
            set_lane(x_at(time), lane, samples + in_burst * d_antennas, d_antennas);
            d_is_free[time].set(lane, d_problem.is_given[in_burst] ? 0 : 1);
            const int symbol = int(in_burst / d_factor);
            const bool is_inside = std::min(symbol, d_problem.length - 1 - symbol) >= d_spill_reach;
            if (is_inside && !d_problem.is_given[in_burst]) {
                d_is_metered[time / d_factor].set(lane, 1);
            }
        });
        descend();
        d_samples.join_lanes(d_users.whole_reach());
        pass(1, [&](Scratch& scratch, int symbol) {
            d_users.write_received(d_samples, symbol, scratch.values.data());
            return V(0);
        });
        each_time([&](int lane, int time, std::size_t in_burst) {
            for (int n = 0; n < d_antennas; ++n) {
                const Complex value(x_at(time)[n].re[lane], x_at(time)[n].im[lane]);
                samples[in_burst * d_antennas + n] = Sample(value / std::sqrt(std::norm(value)));
            }
        });
    }

private:
    static constexpr int symbols_in_piece = 8; // of each lane
    static constexpr int meter_reach = tuning::burst::meter_reach;

    //! Holds one thread's scratch space.
    struct Scratch {
        BlendedCost<V> cost;
        std::vector<P> frame;
        std::vector<P> values;
    };

    static int groups_of(int size, int count) { return (count + size - 1) / size; }

    P* x_at(int time) { return d_samples.at(0) + std::ptrdiff_t(time) * d_antennas; }

    //! Lanes that reach past the burst's end hold zeros there, which no turn changes.
    template <class Visit>
    void each_time(Visit visit) const
    {
        const int times = d_stretch * d_factor;
        for (int time = 0; time < times; ++time) {
            for (int lane = 0; lane * times + time < d_problem.length * d_factor; ++lane) {
                visit(lane, time, std::size_t(lane) * times + time);
            }
        }
    }

    //! Sums visit(scratch, symbol) over every `stride`th symbol of the burst.
    template <class Visit>
    double pass(int stride, Visit visit)
    {
        const int pieces = int(d_sums.size());
        const int runs = std::min(int(d_scratch.size()), pieces);
        // A thread mostly gets the same run of pieces again, and finds it in its own cache.
        d_share_out(runs, [&](int thread, int run) {
            for (int piece = run * pieces / runs; piece < (run + 1) * pieces / runs; ++piece) {
                V sum(0);
                const int end = std::min(d_stretch, (piece + 1) * d_piece_length);
                for (int symbol = piece * d_piece_length; symbol < end; symbol += stride) {
                    sum += visit(d_scratch[thread], symbol);
                }
                double total = 0;
                for (int lane = 0; lane < V::width; ++lane) {
                    total += sum[lane];
                }
                d_sums[piece] = total;
            }
        });
        return std::accumulate(d_sums.begin(), d_sums.end(), 0.0);
    }

    void descend()
    {
        bool nulls_hold = false;
        for (int number = 0; number < d_plan.most_steps(); ++number) {
            const bool checks = number % tuning::burst::steps_between_checks == 0;
            if (checks && d_plan.follows_weak_taps(number)) {
                follow_weak_taps();
            }
            d_samples.join_lanes(std::max(d_users.reach(), d_spill_reach));
            if (checks && d_plan.follows_spill(number)) {
                d_plan.follow_spill(measure_spill());
            }
            const BurstPlan::Step step = d_plan.step(number);
            const double misses = pass(1, [&](Scratch& scratch, int symbol) {
                find_spill(scratch, symbol, T(step.spill_weight));
                return d_users.find_pulls(d_samples, symbol, step, scratch.values.data());
            });
            if (checks && d_plan.is_finishing(number) && misses <= d_problem.tolerated_misses &&
                nulls_hold) {
                return;
            }
            d_users.join_lanes();
            nulls_hold = pass(d_slots, [&](Scratch& scratch, int symbol) {
                             return move_frames(scratch, symbol, step);
                         }) == 0;
        }
    }

    void follow_weak_taps()
    {
        d_samples.join_lanes(d_users.whole_reach());
        if (d_users.whole_reach() > 0) {
            pass(1, [&](Scratch& scratch, int symbol) {
                d_users.follow_weak_taps(d_samples, symbol, scratch.values.data());
                return V(0);
            });
        }
    }

    //! Returns the share of the power, by a sharper filter than the steps can afford. It leaves out
    //! what no step can change: the given samples, and the click of switching on and off.
    double measure_spill()
    {
        d_samples.join_lanes(meter_reach);
        const double metered = pass(1, [&](Scratch&, int symbol) { return d_is_metered[symbol]; });
        const double power = pass(1, [&](Scratch& scratch, int symbol) {
            // One of each symbol's samples will do, if they take turns.
            d_meter.apply(x_at(symbol * d_factor + symbol % d_factor), 1, scratch.values.data());
            V sum(0);
            for (int i = 0; i < d_antennas; ++i) {
                sum += norm(scratch.values[i]);
            }
            return sum * d_is_metered[symbol];
        });
        return power / std::max(metered, 1.0) / d_antennas;
    }

    SNC_INLINE void find_spill(Scratch& scratch, int symbol, T weight)
    {
        if (d_factor == 1) {
            return;
        }
        const P* x = d_samples.at(symbol);
        d_spill.apply(x, d_factor, scratch.values.data());
        V* pushes = &d_spill_pushes[std::size_t(symbol) * d_per_symbol];
        for (int i = 0; i < d_per_symbol; ++i) {
            pushes[i] = correlate(x[i], scratch.values[i]).im * V(weight / 2);
        }
    }

    //! Moves the F frames that start at this symbol. Returns the nulls that were broken.
    V move_frames(Scratch& scratch, int symbol, const BurstPlan::Step& step)
    {
        P* pulled = scratch.values.data();
        for (int slot = 0; slot < d_slots; ++slot) {
            d_users.pull_back(symbol + slot, pulled + slot * d_per_symbol);
        }
        const V momentum{ T(step.momentum) };
        V broken(0);
        for (int part = 0; part < d_factor; ++part) {
            const std::size_t frame = symbol / d_slots * d_factor + part;
            const int first_time = symbol * d_factor + part;
            if (step.radar_weight > 0) {
                follow_radar(scratch, frame, first_time, T(step.radar_weight));
            }
            const V half_weight = d_radar_shares[frame] * V(T(step.radar_weight / 2));
            const V* gradient = &d_gradients[frame * d_slots * d_antennas];
            V* velocity = &d_velocities[frame * d_slots * d_antennas];
            for (int slot = 0; slot < d_slots; ++slot) {
                const int time = first_time + slot * d_factor;
                P* x = x_at(time);
                P* pulls = pulled + slot * d_per_symbol + part * d_antennas;
                const V* spill = &d_spill_pushes[std::size_t(time) * d_antennas];
                const V is_free = d_is_free[time];
                broken += d_nulls.add_pulls(x, time, step, pulls) * is_free;
                for (int n = 0; n < d_antennas; ++n, ++gradient, ++velocity) {
                    const V push = push_on(x[n], pulls[n], *gradient, half_weight) + spill[n];
                    *velocity = accelerated(*velocity, push, momentum) * is_free;
                    x[n] = turned_by_half_tangent(x[n], *velocity);
                }
            }
        }
        return broken;
    }

    //! Renews a frame's gradient, and the share of the radar's weight that it can bear.
    SNC_INLINE void follow_radar(Scratch& scratch, std::size_t frame, int first_time, T full_weight)
    {
        const P* x = x_at(first_time);
        if (d_slots > 1) {
            for (int slot = 0; slot < d_slots; ++slot) {
                std::copy_n(x + slot * d_per_symbol, d_antennas, &scratch.frame[slot * d_antennas]);
            }
            x = scratch.frame.data();
        }
        const auto value = scratch.cost.evaluate(x, &d_target_shares[frame * d_pieces]);
        const int phases = d_slots * d_antennas;
        const V flatness =
            flatness_met(scratch.cost.gradient(), value.unit, &d_velocities[frame * phases],
                         &d_gradients[frame * phases], phases);
        V& share = d_radar_shares[frame];
        share = adapted_share(share, flatness * V(T(tuning::fast::boldness) / full_weight),
                              V(T(d_plan.most_growth())));
    }

    const BurstProblem& d_problem;
    const ShareOut& d_share_out;
    int d_antennas;
    int d_slots;
    int d_pieces;
    int d_factor;
    int d_per_symbol; // samples, over all antennas
    int d_stretch;    // symbols in each lane, which are whole frames
    int d_spill_reach;
    BurstPlan d_plan;
    BurstUsers<V> d_users;
    BurstNulls<V> d_nulls;
    SpillFilter<V> d_spill;
    SpillFilter<V> d_meter;
    Timeline<V> d_samples;
    std::vector<V> d_velocities;    // (frames, slots, N)
    std::vector<V> d_gradients;     // likewise, of the radar's relative cost
    std::vector<V> d_spill_pushes;  // (times, N)
    std::vector<V> d_is_free;       // (times): 1, or 0 where the samples are given
    std::vector<V> d_is_metered;    // (stretch): 1 where the spill counts, or 0
    std::vector<V> d_radar_shares;  // (frames), of the cost's full weight
    std::vector<V> d_target_shares; // (frames, pieces); see BlendedCost
    int d_piece_length;
    std::vector<double> d_sums; // of a pass, by piece
    std::vector<Scratch> d_scratch;
};

} // namespace gr::snc::core

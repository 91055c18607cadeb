#pragma once

// This class takes the steps of heavy_ball.h on a frame's phases, with a problem in each lane.

#include "../../radar/blended_cost.h"
#include "batch_constraints.h"
#include "fast_plan.h"
#include "heavy_ball.h"

namespace gr::snc::core {

//! Holds a frame in each lane, and the state of its descent.
template <class V>
struct Candidate {
    using P = Phasor<V>;

    std::vector<P> x;           // (slots, N)
    std::vector<V> velocity;    // (slots, N), as tangents of half angles
    std::vector<P> multipliers; // (slots, rows)
    std::vector<V> shares;      // see BlendedCost
    V radar_share;              // of the cost's full weight
    V merit;                    // a forecast of the cost at which it will end

    //! Takes over the other's lanes that have the lower merit.
    void keep_better(const Candidate& other)
    {
        const auto better = other.merit < merit;
        for (std::size_t i = 0; i < x.size(); ++i) {
            x[i] = choose(better, other.x[i], x[i]);
            velocity[i] = select(better, other.velocity[i], velocity[i]);
        }
        for (std::size_t i = 0; i < multipliers.size(); ++i) {
            multipliers[i] = choose(better, other.multipliers[i], multipliers[i]);
        }
        for (std::size_t k = 0; k < shares.size(); ++k) {
            shares[k] = select(better, other.shares[k], shares[k]);
        }
        radar_share = select(better, other.radar_share, radar_share);
        merit = select(better, other.merit, merit);
    }
};

template <class V>
class Descent
{
    using T = ScalarOf<V>;
    using P = Phasor<V>;

public:
    Descent(const Bank& bank, const FastPlan& plan)
        : d_antennas(bank.model().antennas),
          d_slots(bank.model().slots),
          d_pieces(bank.model().pieces()),
          d_most_growth(T(plan.most_growth)),
          d_cost(bank.model(), bank.start_cost(0)),
          d_last_gradient(d_slots * d_antennas, V(0))
    {
        namespace fast = tuning::fast;
        for (int step = 0; step < plan.steps; ++step) {
            // While the radar weighs more, the waveform slides along the cost's valleys.
            const double early = std::max(1 - 2.0 * step / plan.steps, 0.0);
            // A long descent gains momentum, as in Nesterov's method, and its multipliers slow.
            const double youth = std::clamp(fast::short_descent / (step + 1), 0.1, 1.0);
            d_schedule.push_back({ T(plan.weight * (1 + fast::early_weight * early)),
                                   T(1 - (1 - fast::momentum) * youth),
                                   T(fast::multiplier_step * std::max(youth, 0.3)) });
        }
    }

    //! Clears all but the waveform.
    void restart(Candidate<V>& candidate, int rows)
    {
        candidate.x.resize(d_slots * d_antennas);
        candidate.velocity.assign(d_slots * d_antennas, V(0));
        candidate.multipliers.assign(d_slots * rows, P::zero());
        candidate.shares.assign(d_pieces, V(T(1) / T(d_pieces)));
        candidate.radar_share = V(1);
        d_pulls.resize(rows);
    }

    V cost_of(const Candidate<V>& candidate) { return d_cost.cost(candidate.x.data()); }

    //! Takes the steps numbered from `first` up to `end`.
    void run(FrameConstraints<V>& constraints, Candidate<V>& candidate, int first, int end)
    {
        const int rows = int(d_pulls.size());
        V agreement(0);
        for (int step = first; step < end; ++step) {
            const Step now = d_schedule[step];
            const auto value = d_cost.evaluate(candidate.x.data(), candidate.shares.data());
            const V flatness =
                flatness_met(d_cost.gradient(), value.unit, candidate.velocity.data(),
                             d_last_gradient.data(), d_slots * d_antennas);
            if (step > first) {
                const V stable_share = flatness * V(T(tuning::fast::boldness) / now.weight);
                candidate.radar_share =
                    adapted_share(candidate.radar_share, stable_share, V(d_most_growth));
            }
            const V weight = V(now.weight) * candidate.radar_share / value.unit;
            // After a push against the motion, high momentum would only overshoot.
            const V momentum =
                select(agreement < V(0), V(T(tuning::fast::momentum)), V(now.momentum));
            agreement = V(0);
            Sizes sizes;
            for (int slot = 0; slot < d_slots; ++slot) {
                P* x = &candidate.x[slot * d_antennas];
                constraints[slot].receive(x, d_pulls.data());
                find_pulls(constraints[slot].regions(), &candidate.multipliers[slot * rows],
                           V(now.multiplier_step), sizes);
                agreement += move(x, &candidate.velocity[slot * d_antennas], momentum,
                                  constraints[slot].pull_back(d_pulls.data()),
                                  d_cost.gradient() + slot * d_antennas, weight);
            }
            if (step + 1 == end) {
                // The Lagrangian itself would take all of the multipliers' part off, but they have
                // not settled yet.
                const V penalty =
                    (sizes.pulls - sizes.multipliers * V(T(0.5))) * V(T(tuning::fast::penalty / 2));
                candidate.merit = value.cost + penalty / weight;
            }
            limit_multipliers(candidate, sizes.multipliers);
        }
    }

private:
    struct Step {
        T weight; // of the cost
        T momentum;
        T multiplier_step;
    };

    //! Holds the sums of the squares of all rows' pulls and multipliers.
    struct Sizes {
        V pulls{ 0 };
        V multipliers{ 0 };
    };

    //! Replaces what the rows receive by their pulls, toward which the multipliers then move.
    SNC_INLINE void
    find_pulls(const SafeRegions<V> regions, P* multipliers, const V& multiplier_step, Sizes& sizes)
    {
        P* pulls = d_pulls.data();
        const auto take = [&](int row, const P& pull) SNC_INLINE_LAMBDA {
            sizes.pulls += norm(pull);
            sizes.multipliers += norm(multipliers[row]);
            follow_pull(multipliers[row], pull, multiplier_step);
            pulls[row] = pull * V(T(tuning::fast::penalty / 2));
        };
        for (int u = 0; u < regions.users; ++u) {
            const P z = regions.aligned(pulls[u], u) - multipliers[u];
            take(u, way_in(z, regions.tips[u], regions.normals[u]));
        }
        for (int row = regions.users; row < regions.rows; ++row) {
            take(row, regions.way_into_null(pulls[row] - multipliers[row], row));
        }
    }

    //! Returns the inner product of the push and the old velocity.
    SNC_INLINE V move(P* x,
                      V* velocity,
                      const V& momentum,
                      const P* pulled,
                      const V* gradient,
                      const V& weight) const
    {
        const int antennas = d_antennas;
        const V half_weight = weight * V(T(0.5));
        V agreement(0);
        for (int n = 0; n < antennas; ++n) {
            const V push = push_on(x[n], pulled[n], gradient[n], half_weight);
            const V step = accelerated(velocity[n], push, momentum);
            agreement = plus_product(agreement, push, velocity[n]);
            velocity[n] = step;
            x[n] = turned_by_half_tangent(x[n], step);
        }
        return agreement;
    }

    //! Large multipliers would make the steps unstable. Scaling them down with the cost's weight
    //! keeps the solution, and leaves a slot that cannot be served to its users alone.
    SNC_INLINE void limit_multipliers(Candidate<V>& candidate, const V& size) const
    {
        const V most(T(tuning::fast::multiplier_power * d_slots * d_antennas));
        if (any(size > most)) {
            const V scale = sqrt(most / max(size, most));
            candidate.radar_share = candidate.radar_share * scale;
            for (P& multiplier : candidate.multipliers) {
                multiplier = multiplier * scale;
            }
        }
    }

    int d_antennas;
    int d_slots;
    int d_pieces;
    T d_most_growth;
    BlendedCost<V> d_cost;
    std::vector<V> d_last_gradient;
    std::vector<Step> d_schedule;
    std::vector<P> d_pulls;
};

} // namespace gr::snc::core

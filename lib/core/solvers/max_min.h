#pragma once

// The last resort before a slot is called infeasible. The paper's (13) over all N phases,
//
//     maximise  min over u of (margin_u(x) - threshold_u)   subject to  |x_n| = 1,
//
// by sequential quadratic programming from many starts, with no thought for the radar.

#include "common_phase.h"
#include "dual_qp.h"
#include "scatter.h"

namespace gr::snc::core {

struct SearchBudget {
    int rounds = 2;        // of eight starts
    double least_gain = 0; // the share of the missing slack that counts as progress in one step
    int patience = 6;      // steps without progress
};

template <class V>
class MaxMinSearch
{
    using P = Phasor<V>;
    using T = ScalarOf<V>;

public:
    explicit MaxMinSearch(int antennas)
        : d_antennas(antennas), d_x(antennas), d_trial(antennas), d_bend(antennas)
    {
    }

    //! Improves `waveform` until it is feasible or the budget ends. Returns its least slack.
    T run(Constraints<V>& constraints, Complex* waveform, const SearchBudget& budget)
    {
        Scatter<V> scatter;
        T best = -unbounded;
        d_ceiling = unbounded;
        for (int round = 0; round < budget.rounds && best < 0 && d_ceiling >= 0; ++round) {
            for (int n = 0; n < d_antennas; ++n) {
                // Lane 0 keeps the waveform, so the result is never worse than it.
                V angle = scatter.next(round == 0 ? 0.3 : 1.5 + round % 2);
                angle.set(0, 0);
                d_x[n] = turned(P::of(waveform[n]), angle);
            }
            if (round == 0) {
                constraints.receive(d_x.data());
                best = constraints.slack({ V(1), V(0) })[0];
                if (best >= 0) {
                    break;
                }
            }
            const V slack = ascend(constraints, budget);
            const int lane = largest_lane(slack);
            if (slack[lane] > best) {
                best = slack[lane];
                get_lane(d_x.data(), lane, waveform, d_antennas);
            }
        }
        return best;
    }

private:
    V ascend(Constraints<V>& constraints, const SearchBudget& budget)
    {
        const int rows = constraints.row_count();
        const int count = d_antennas;
        d_multipliers.assign(rows, V(T(1) / T(rows)));
        d_slacks.resize(rows);
        d_gradients.resize(rows * count);
        V slack = rotate_to_best(constraints, d_x.data());
        const T unit = 1 / std::sqrt(T(count)); // a typical entry of a unit row
        V damping(T(0.5) * unit);
        for (int iteration = 0, quiet = 0;
             iteration < 60 && quiet < budget.patience && !any(slack >= V(0)); ++iteration) {
            constraints.linearize(d_x.data(), d_multipliers.data(), d_slacks.data(),
                                  d_gradients.data(), d_bend.data());
            lower_ceiling(slack);
            for (int n = 0; n < count; ++n) {
                d_bend[n] = V(1) / sqrt(max(d_bend[n], V(0)) + damping);
            }
            for (int i = 0; i < rows; ++i) {
                d_slacks[i] -= slack;
                for (int n = 0; n < count; ++n) {
                    d_gradients[i * count + n] *= d_bend[n];
                }
            }
            d_qp.set_rows(d_gradients.data(), rows, count, rows, V(10));
            d_qp.solve(d_slacks.data(), d_multipliers.data(), 8, V(0) < V(1));
            for (int n = 0; n < count; ++n) {
                V step(0);
                for (int i = 0; i < rows; ++i) {
                    step += d_multipliers[i] * d_gradients[i * count + n];
                }
                d_trial[n] = turned(d_x[n], min(max(step * d_bend[n], V(-1)), V(1)));
            }
            constraints.receive(d_trial.data());
            const V reached = constraints.slack({ V(1), V(0) });
            const auto better = reached > slack;
            // Once infeasibility is proved, only the quality of the best effort is at stake.
            const V progress =
                max(-slack * V(T(budget.least_gain)), V(d_ceiling < 0 ? T(1e-2) : T(1e-4)));
            quiet = any(reached > slack + progress) ? 0 : quiet + (d_ceiling < 0 ? 3 : 1);
            for (int n = 0; n < count; ++n) {
                d_x[n] = choose(better, d_trial[n], d_x[n]);
            }
            slack = select(better, reached, slack);
            damping = max(damping * select(better, V(T(0.6)), V(3)), V(T(0.005) * unit));
        }
        return slack;
    }

    //! Any weighting of the rows bounds the least slack of every waveform from above.
    void lower_ceiling(const V& slack)
    {
        const int rows = int(d_slacks.size());
        V total(T(1e-12));
        V bound(0);
        for (int i = 0; i < rows; ++i) {
            total += d_multipliers[i];
            bound += d_multipliers[i] * d_slacks[i];
        }
        for (int n = 0; n < d_antennas; ++n) {
            V slope(0);
            for (int i = 0; i < rows; ++i) {
                slope += d_multipliers[i] * d_gradients[i * d_antennas + n];
            }
            bound += sqrt(slope * slope + d_bend[n] * d_bend[n]) - d_bend[n];
        }
        const V ceiling = select(total > V(T(0.1)), max(bound / total, slack), V(unbounded));
        d_ceiling = std::min(d_ceiling, ceiling[largest_lane(-ceiling)]);
    }

    int d_antennas;
    T d_ceiling = 0;
    DualQp<V> d_qp;
    std::vector<P> d_x;
    std::vector<P> d_trial;
    std::vector<V> d_bend;
    std::vector<V> d_multipliers;
    std::vector<V> d_slacks;
    std::vector<V> d_gradients;
};

} // namespace gr::snc::core

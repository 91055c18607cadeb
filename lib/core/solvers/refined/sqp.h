#pragma once

// Sequential quadratic programming for the paper's (8), over one slot's N phases, for eight
// candidates at a time. With g the cost's gradient, each step d solves
//
//     minimise  g'd + d'Bd / 2   subject to   slack_i + normal_i'd >= 0  for every row i,
//
// where a row is one edge of a user's safe region, (16) or (17), or a side of a null. B is the
// cost's curvature (from the bank, then updated by BFGS) plus the rows' exact diagonal.

#include "../constraints.h"
#include "../dual_qp.h"

namespace gr::snc::core {

template <class V>
class Sqp
{
    using P = Phasor<V>;
    using T = ScalarOf<V>;

public:
    //! Costs are divided by `reference_cost`.
    Sqp(const RadarModel& model, int pieces, double reference_cost)
        : d_antennas(model.antennas),
          d_pieces(pieces),
          d_corners(d_pieces > 1 ? d_pieces : 0),
          d_scale(T(1 / reference_cost)),
          d_gentle(T(1) / T(model.antennas * model.slots)),
          d_x(d_antennas, P{ V(1), V(0) }),
          d_curvature(triangle(d_antennas), V(0)),
          d_factor(d_curvature),
          d_values(d_pieces),
          d_gradients(d_pieces * d_antennas),
          d_last_gradient(d_antennas, V(0)),
          d_step(d_antennas, V(0)),
          d_bend(d_antennas),
          d_change(d_antennas),
          d_image(d_antennas)
    {
    }

    //! Starts on a new problem, with every lane empty.
    void reset(const Constraints<V>& constraints)
    {
        d_rows = constraints.row_count();
        const int total = d_rows + d_corners;
        d_multipliers.assign(total, V(0));
        d_slacks.resize(total);
        d_offsets.resize(total);
        d_normals.resize((total + 1) * d_antennas);
        age = V(0);
    }

    void load(int lane, const Complex* waveform, const float* curvature)
    {
        set_lane(d_x.data(), lane, waveform, d_antennas);
        for (V& entry : d_curvature) {
            entry.set(lane, *curvature++);
        }
        for (V& multiplier : d_multipliers) {
            multiplier.set(lane, 0);
        }
        age.set(lane, 0);
    }

    const P* waveforms() const { return d_x.data(); }

    //! Finds `cost` and `slack` at the present waveforms.
    void measure(SlotCost<V>& radar, const Constraints<V>& constraints)
    {
        radar.evaluate(d_x.data(), d_values.data(), d_gradients.data());
        for (auto* scaled : { &d_values, &d_gradients }) {
            for (V& value : *scaled) {
                value *= V(d_scale);
            }
        }
        cost = largest(d_values);
        constraints.linearize(d_x.data(), d_multipliers.data(), d_slacks.data(), d_normals.data(),
                              d_bend.data());
        slack = V(unbounded);
        for (int i = 0; i < d_rows; ++i) {
            slack = min(slack, d_slacks[i] + constraints.allowance(i));
        }
    }

    //! Takes one step from the measured point, and sets `forecast` and `model_error`.
    void advance(const typename V::Mask& wanted)
    {
        const auto fresh = age < V(T(0.5));
        adapt_damping(fresh);
        learn_curvature(fresh);
        factor_hessian();
        solve_step(wanted);

        V longest(0);
        for (const V& angle : d_step) {
            longest = max(longest, abs(angle));
        }
        const V shrink = min(V(T(tuning::longest_step)) / longest, V(1));
        for (int n = 0; n < d_antennas; ++n) {
            d_step[n] *= shrink;
            d_x[n] = turned(d_x[n], d_step[n]);
        }
        remember_gradient();
        age += V(1);
    }

    V age{ 0 };         // steps taken since load()
    V cost{ 0 };        // at the measured point
    V slack{ 0 };       // its least slack
    V forecast{ 0 };    // the cost at which the quadratic model expects to end
    V model_error{ 0 }; // of the forecast, taken as the size of the model's correction

private:
    //! Steps are never taken back; one that made things worse makes the next ones shorter.
    void adapt_damping(const typename V::Mask& fresh)
    {
        V merit = cost;
        for (int i = 0; i < d_rows; ++i) {
            merit -= d_multipliers[i] * min(d_slacks[i], V(0));
        }
        const V adapted = d_damping * select(merit > d_last_merit, V(T(tuning::damping_after_loss)),
                                             V(T(tuning::damping_after_gain)));
        d_damping = select(fresh, V(T(tuning::first_damping)),
                           min(max(adapted, V(T(tuning::least_damping))), V(1000)));
    }

    //! Returns the gradient of the pieces as the last step weighted them.
    SNC_INLINE V blended_gradient(int n) const
    {
        if (d_corners == 0) {
            return d_gradients[n];
        }
        V sum(0);
        for (int k = 0; k < d_corners; ++k) {
            sum += d_multipliers[d_rows + k] * d_gradients[k * d_antennas + n];
        }
        return sum;
    }

    void remember_gradient()
    {
        for (int n = 0; n < d_antennas; ++n) {
            d_last_gradient[n] = blended_gradient(n);
        }
    }

    //! Updates the curvature by BFGS. Powell's damping keeps it positive, convex cost or not.
    void learn_curvature(const typename V::Mask& fresh)
    {
        const int count = d_antennas;
        for (int n = 0; n < count; ++n) {
            // A fresh lane's history belongs to another candidate.
            d_step[n] = select(fresh, V(0), d_step[n]);
            d_change[n] = select(fresh, V(0), blended_gradient(n) - d_last_gradient[n]);
        }
        multiply_symmetric(d_curvature.data(), count, d_step.data(), d_image.data());
        const V expected = dot(d_step.data(), d_image.data(), count);
        const V seen = dot(d_step.data(), d_change.data(), count);
        const V least = expected * V(T(tuning::least_curvature_kept));
        const auto usable = expected > V(T(1e-8));
        const V trust =
            select(usable & (seen < least), (expected - least) / (expected - seen), V(1));
        const V add = select(usable, V(1) / max(seen, least), V(0));
        const V remove = select(usable, V(1) / expected, V(0));
        V* entry = d_curvature.data();
        for (int i = 0; i < count; ++i) {
            d_change[i] = d_image[i] + trust * (d_change[i] - d_image[i]);
            const V plus = d_change[i] * add;
            const V minus = d_image[i] * remove;
            for (int j = 0; j <= i; ++j) {
                *entry++ += plus * d_change[j] - minus * d_image[j];
            }
        }
    }

    void factor_hessian()
    {
        const V damping = d_damping * cost * V(d_gentle);
        d_factor = d_curvature;
        for (int n = 0; n < d_antennas; ++n) {
            d_factor[triangle(n) + n] += max(d_bend[n], V(0)) + damping;
        }
        factor(d_factor.data(), d_antennas, T(1e-4));
    }

    void solve_step(const typename V::Mask& wanted)
    {
        const int count = d_antennas;
        const int total = d_rows + d_corners;
        // In the factor's coordinates the Hessian is I. The row after the last is the cost's
        // gradient.
        V* downhill = &d_normals[total * count];
        for (int i = 0; i < d_pieces * count; ++i) {
            d_normals[d_rows * count + i] = -d_gradients[i];
        }
        if (d_corners > 0) {
            std::fill(downhill, downhill + count, V(0));
        }
        solve_lower(d_factor.data(), count, d_normals.data(), d_rows + d_pieces);
        for (int i = 0; i < total; ++i) {
            // Aiming a little inside lets the iterates become feasible before they converge.
            d_slacks[i] =
                i < d_rows ? d_slacks[i] - V(T(tuning::aim_inside)) : cost - d_values[i - d_rows];
            d_offsets[i] = d_slacks[i] + dot(&d_normals[i * count], downhill, count);
        }
        d_qp.set_rows(d_normals.data(), total, count, d_corners,
                      cost * V(T(tuning::corner_stiffness)));
        d_qp.solve(d_offsets.data(), d_multipliers.data(), tuning::active_set_rounds, wanted);

        std::copy_n(downhill, count, d_step.begin());
        V price(0);
        d_last_merit = cost;
        for (int i = 0; i < total; ++i) {
            const V multiplier = d_multipliers[i];
            price += multiplier * d_slacks[i];
            d_last_merit -= multiplier * min(d_slacks[i], V(0));
            for (int n = 0; n < count; ++n) {
                d_step[n] += multiplier * d_normals[i * count + n];
            }
        }
        model_error = dot(d_step.data(), d_step.data(), count) * V(T(0.5));
        forecast = cost - price - model_error;
        solve_upper(d_factor.data(), count, d_step.data());
    }

    int d_antennas;
    int d_pieces;
    int d_corners; // pieces that enter the QP as rows: none for a smooth cost
    int d_rows = 0;
    T d_scale;
    T d_gentle; // the order of the cost's relative curvature in one phase
    V d_damping{ 0 };
    V d_last_merit{ 0 };
    DualQp<V> d_qp;
    std::vector<P> d_x;
    std::vector<V> d_curvature;
    std::vector<V> d_factor;
    std::vector<V> d_values;
    std::vector<V> d_gradients;
    std::vector<V> d_last_gradient;
    std::vector<V> d_step;
    std::vector<V> d_bend;
    std::vector<V> d_change;
    std::vector<V> d_image;
    std::vector<V> d_multipliers; // constraint rows, then corners
    std::vector<V> d_slacks;
    std::vector<V> d_offsets;
    std::vector<V> d_normals;
};

} // namespace gr::snc::core

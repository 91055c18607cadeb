#pragma once

// This class solves the dual of a small quadratic program, one per lane:
//     minimise  l' G l / 2 + offsets' l   over multipliers l >= 0,
// by a primal-dual active-set method that starts from the last solution's active set.

#include "../simd/cholesky.h"
#include "../simd/lanes.h"
#include "tuning.h"
#include <vector>

namespace gr::snc::core {

template <class V>
class DualQp
{
public:
    /*! Sets G to the inner products of `count` rows of `length` numbers.
     *
     * The last `corners` rows are not constraints but the pieces of a maximum; coupling them
     * by `stiffness` makes their multipliers sum to about 1 (see solve()).
     */
    void set_rows(const V* rows, int count, int length, int corners, const V& stiffness)
    {
        d_count = count;
        d_first_corner = count - corners;
        d_stiffness = stiffness;
        if (int(d_residual.size()) < count) {
            d_gram.resize(triangle(count));
            d_factor.resize(triangle(count));
            d_residual.resize(count);
            d_active.resize(count);
        }
        inner_products(rows, count, length, d_gram.data());
        for (int i = d_first_corner; i < count; ++i) {
            for (int j = d_first_corner; j <= i; ++j) {
                d_gram[triangle(i) + j] += stiffness;
            }
        }
    }

    //! `multipliers` holds the previous solution and gets the new one. `offsets` is overwritten.
    void solve(V* offsets, V* multipliers, int rounds, const typename V::Mask& wanted)
    {
        // A proximal term keeps G regular when rows depend on each other or cannot all be met,
        // and vanishes once the multipliers settle.
        for (int i = 0; i < d_count; ++i) {
            V& diagonal = d_gram[triangle(i) + i];
            const V pull =
                diagonal * V(ScalarOf<V>(tuning::proximal_weight)) + V(ScalarOf<V>(1e-9));
            diagonal += pull;
            offsets[i] -= pull * multipliers[i] + (i >= d_first_corner ? d_stiffness : V(0));
        }
        multiply_symmetric(d_gram.data(), d_count, multipliers, d_residual.data());
        for (int i = 0; i < d_count; ++i) {
            const V alone = multipliers[i] * d_gram[triangle(i) + i] - d_residual[i] - offsets[i];
            d_active[i] = select(alone > V(0), V(1), V(0));
        }
        V unsettled(1);
        for (int round = 0; round < rounds && any(wanted & (unsettled > V(0))); ++round) {
            solve_active(offsets, multipliers);
            multiply_symmetric(d_gram.data(), d_count, multipliers, d_residual.data());
            unsettled = V(0);
            for (int i = 0; i < d_count; ++i) {
                const V need =
                    select(d_active[i] > V(0), multipliers[i], -(d_residual[i] + offsets[i]));
                const V active = select(need > V(0), V(1), V(0));
                unsettled += abs(active - d_active[i]);
                d_active[i] = active;
            }
        }
        for (int i = 0; i < d_count; ++i) {
            multipliers[i] = max(multipliers[i], V(0));
        }
    }

private:
    void solve_active(const V* offsets, V* multipliers)
    {
        for (int i = 0; i < d_count; ++i) {
            const int row = triangle(i);
            const V active = d_active[i];
            for (int j = 0; j < i; ++j) {
                d_factor[row + j] = d_gram[row + j] * active * d_active[j];
            }
            d_factor[row + i] = d_gram[row + i];
            multipliers[i] = -offsets[i] * active;
        }
        factor(d_factor.data(), d_count, ScalarOf<V>(1e-6));
        solve_lower(d_factor.data(), d_count, multipliers);
        solve_upper(d_factor.data(), d_count, multipliers);
    }

    int d_count = 0;
    int d_first_corner = 0;
    V d_stiffness{ 0 };
    std::vector<V> d_gram;
    std::vector<V> d_factor;
    std::vector<V> d_residual;
    std::vector<V> d_active; // 1 or 0
};

} // namespace gr::snc::core

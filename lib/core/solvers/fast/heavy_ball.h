#pragma once

// Heavy-ball steps on phases, against the augmented Lagrangian
//
//     weight * cost(x) + penalty / 2 * sum over rows of distance(z - multiplier, safe region)^2,
//
// where z is a user's aligned point, or the field in a null. Each multiplier is a complex number,
// which keeps a narrow sector as well conditioned as a wide one, and takes a part of its update at
// every step. descent.h takes these steps on one frame, and burst_descent.h on a whole burst.

#include "../../simd/phasor.h"
#include "../tuning.h"

namespace gr::snc::core {

//! Moves a row's multiplier toward its pull, which is the way from z - multiplier into its region.
template <class V>
SNC_INLINE void follow_pull(Phasor<V>& multiplier, const Phasor<V>& pull, const V& step)
{
    multiplier = plus_product(multiplier, pull - multiplier, step);
}

//! Returns what turns x along `pulled`, the rows' pulls at its antenna, and down the cost's
//! gradient. Like velocities, it is the tangent of half an angle.
template <class V>
SNC_INLINE V
push_on(const Phasor<V>& x, const Phasor<V>& pulled, const V& gradient, const V& half_weight)
{
    return minus_product(correlate(pulled, x).im, gradient, half_weight);
}

//! Returns the next velocity, bounded either way.
template <class V>
SNC_INLINE V accelerated(const V& velocity, const V& push, const V& momentum)
{
    const V longest(ScalarOf<V>(tuning::fast::longest_step / 2));
    // In this order, a NaN from a singular cost becomes a bound.
    return min(max(plus_product(push, velocity, momentum), -longest), longest);
}

//! Returns the length of the last step over the change in the cost's gradient, which is taken over
//! `unit` and left in `last_gradient`.
template <class V>
SNC_INLINE V
flatness_met(const V* gradient, const V& unit, const V* velocity, V* last_gradient, int phases)
{
    const V scale = V(1) / unit;
    V change(ScalarOf<V>(1e-20));
    V length(ScalarOf<V>(1e-20));
    for (int i = 0; i < phases; ++i) {
        const V slope = gradient[i] * scale;
        change = plus_product(change, slope - last_gradient[i], slope - last_gradient[i]);
        length = plus_product(length, velocity[i], velocity[i]);
        last_gradient[i] = slope;
    }
    return V(2) * sqrt(length / change);
}

//! The bank's stiffness holds only near its entries, so the share of its weight that the cost gets
//! follows the curvature met.
template <class V>
SNC_INLINE V adapted_share(const V& share, const V& stable_share, const V& most)
{
    using T = ScalarOf<V>;
    const V grown = min(share * V(T(tuning::fast::weight_growth)), most);
    const V least = max(share * V(T(tuning::fast::weight_fall)), V(T(1e-6)));
    return max(min(stable_share, grown), least);
}

} // namespace gr::snc::core

#pragma once

// This kernel rounds each symbol's phase to the grid of phase_grid.h.

#include "../simd/lanes.h"
#include "phase_grid.h"
#include <limits>

namespace gr::snc::core {

//! Returns atan2(y, x) in turns, in [0, 1]. A library's would differ between processors.
template <class V>
SNC_INLINE V turns_of(const V& y, const V& x)
{
    const V ratio = min(abs(x), abs(y)) / max(abs(x), abs(y));
    // Around 0 or 45 degrees, whichever is nearer, Taylor's series is good to 2e-8 radians.
    const auto upper = ratio > V(0.41421356F);
    const V t = select(upper, (ratio - V(1)) / (ratio + V(1)), ratio);
    const V square = t * t;
    V series(0);
    for (const float odd : { 15.F, 13.F, 11.F, 9.F, 7.F, 5.F, 3.F, 1.F }) {
        series = V(1 / odd) - square * series;
    }
    V turns = t * series * V(float(0.5 / pi)) + select(upper, V(0.125F), V(0));
    turns = select(abs(y) > abs(x), V(0.25F) - turns, turns);
    turns = select(x < V(0), V(0.5F) - turns, turns);
    return select(y < V(0), V(1) - turns, turns);
}

template <class V>
void quantize(const Sample* symbols, std::size_t stride, int count, int steps, std::int32_t* phases)
{
    constexpr float largest = std::numeric_limits<float>::max();
    // This works in stages, so that no vector is loaded just after its lanes were stored singly.
    constexpr int chunk = 16 * lane_count;
    std::array<float, chunk> re;
    std::array<float, chunk> im;
    for (int first = 0; first < count; first += chunk) {
        const int used = std::min(chunk, count - first);
        const auto* parts = reinterpret_cast<const float*>(symbols + first * stride);
        const auto split = [&](std::size_t step) {
            for (int i = 0; i < used; ++i) {
                re[i] = parts[i * step];
                im[i] = parts[i * step + 1];
            }
        };
        stride == 1 ? split(2) : split(2 * stride); // A constant step vectorises.
        for (int i = used; i % lane_count != 0; ++i) {
            re[i] = im[i] = 0;
        }
        for (int i = 0; i < used; i += lane_count) {
            const V x = V::load(&re[i]);
            const V y = V::load(&im[i]);
            V step = turns_of(y, x) * V(float(steps)) + V(0.5F);
            step = select(step >= V(float(steps)), V(0), step);
            step = select(max(abs(x), abs(y)) > V(0), step, V(idle_symbol));
            select((abs(x) <= V(largest)) & (abs(y) <= V(largest)), step, V(invalid_symbol))
                .store(&re[i]);
        }
        std::copy_n(re.begin(), used, phases + first);
    }
}

} // namespace gr::snc::core

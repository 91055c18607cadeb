#pragma once

#include "../simd/matrix.h"
#include "../types.h"

namespace gr::snc::core {

//! A symmetric high-pass, which finds the part of each antenna's signal that is outside the band.
template <class V>
class SpillFilter
{
    using T = ScalarOf<V>;
    using P = Phasor<V>;

public:
    //! `edge` is in cycles per sample, and `reach` in samples either way.
    SpillFilter(double edge, int reach, int antennas) : d_antennas(antennas), d_taps(reach + 1)
    {
        d_taps[0] = T(1 - 2 * edge);
        for (int lag = 1; lag <= reach; ++lag) {
            const double window = std::pow(std::cos(pi / 2 * lag / (reach + 1)), 2);
            d_taps[lag] = T(-std::sin(2 * pi * edge * lag) / (pi * lag) * window);
        }
    }

    //! Filters `count` values of (time, antenna), which must have their neighbours around them.
    SNC_INLINE void apply(const P* x, int count, P* spilt) const
    {
        constexpr int at_once = std::max(4 / register_count<V>, 1);
        in_groups<at_once>(0, count, [&](int first, auto size) SNC_INLINE_LAMBDA {
            const P* earlier = x + first;
            const P* later = earlier;
            std::array<P, size> sums;
            for (int k = 0; k < size; ++k) {
                sums[k] = later[k] * V(d_taps[0]);
            }
            for (std::size_t lag = 1; lag < d_taps.size(); ++lag) {
                earlier -= d_antennas;
                later += d_antennas;
                for (int k = 0; k < size; ++k) {
                    sums[k] = plus_product(sums[k], earlier[k] + later[k], V(d_taps[lag]));
                }
            }
            for (int k = 0; k < size; ++k) {
                spilt[first + k] = { sums[k].re, sums[k].im };
            }
        });
    }

private:
    int d_antennas;
    std::vector<T> d_taps;
};

} // namespace gr::snc::core

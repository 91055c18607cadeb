#pragma once

#include "../../simd/matrix.h"
#include "../../types.h"

namespace gr::snc::core {

//! Applies a symmetric high-pass, which leaves the part of each signal that is outside the band.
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

    //! Filters the (times, N) samples at x, which must have their neighbours around them.
    SNC_INLINE void apply(const P* x, int times, P* spilt) const
    {
        constexpr int at_once = std::max(4 / register_count<V>, 1);
        in_groups<at_once>(0, times, [&](int first, auto size) SNC_INLINE_LAMBDA {
            for (int at = first * d_antennas; at < (first + 1) * d_antennas; ++at) {
                filter_part<size>(x + at, &P::re, spilt + at);
                filter_part<size>(x + at, &P::im, spilt + at);
            }
        });
    }

private:
    //! Works on several times and lags at once, since they share most of the samples they load.
    template <int Times>
    SNC_INLINE void filter_part(const P* x, V P::*part, P* spilt) const
    {
        const std::ptrdiff_t stride = d_antennas;
        std::array<V, Times> sums;
        for (int k = 0; k < Times; ++k) {
            sums[k] = x[k * stride].*part * V(d_taps[0]);
        }
        in_groups<registers_for_sums<V> * 3 / 8>(
            1, int(d_taps.size()), [&](int first, auto lags) SNC_INLINE_LAMBDA {
                constexpr int count = Times + lags - 1;
                std::array<V, count> earlier;
                std::array<V, count> later;
                for (int i = 0; i < count; ++i) {
                    earlier[i] = x[(i + 1 - lags - first) * stride].*part;
                    later[i] = x[(i + first) * stride].*part;
                }
                for (int lag = 0; lag < lags; ++lag) {
                    const V tap(d_taps[first + lag]);
                    for (int k = 0; k < Times; ++k) {
                        sums[k] = plus_product(sums[k],
                                               earlier[k + lags - 1 - lag] + later[k + lag], tap);
                    }
                }
            });
        for (int k = 0; k < Times; ++k) {
            spilt[k * stride].*part = sums[k];
        }
    }

    int d_antennas;
    std::vector<T> d_taps;
};

} // namespace gr::snc::core

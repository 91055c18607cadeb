#pragma once

#include "../../simd/phasor.h"
#include <array>

namespace gr::snc::core {

/*! Holds the phasors along a burst, with one stretch of its symbols in each lane.
 *
 *     lane 0:  silence | symbols 0 to S - 1   | a copy of lane 1's first
 *     lane 1:  a copy  | symbols S to 2 S - 1 | a copy of lane 2's first
 *
 * With those copies at either end, a convolution runs in all lanes alike and never leaves its own.
 */
template <class V>
class Timeline
{
    using T = ScalarOf<V>;
    using P = Phasor<V>;

public:
    //! `stretch` is S, and `reach` the symbols that may be read beyond either end of it.
    Timeline(int stretch, int per_symbol, int reach)
        : d_size(std::ptrdiff_t(stretch) * per_symbol),
          d_per_symbol(per_symbol),
          d_first(std::ptrdiff_t(reach) * per_symbol),
          d_values(d_size + 2 * d_first, P::zero())
    {
    }

    P* at(int symbol) { return &d_values[d_first + symbol * d_per_symbol]; }
    const P* at(int symbol) const { return &d_values[d_first + symbol * d_per_symbol]; }

    //! Renews the copies, for `reach` symbols either way. Those longer than S copy other copies.
    void join_lanes(int reach)
    {
        P* values = at(0);
        for (std::ptrdiff_t i = 0; i < reach * d_per_symbol; ++i) {
            values[-1 - i] = shifted(values[d_size - 1 - i], -1);
            values[d_size + i] = shifted(values[i], 1);
        }
    }

private:
    //! Lane l gets lane l + by, or 0 if there is none.
    static SNC_INLINE P shifted(const P& value, int by)
    {
        constexpr int room = V::width + 1;
        std::array<T, 2 * room + 1> lanes{};
        value.re.store(&lanes[1]);
        value.im.store(&lanes[1 + room]);
        return { V::load(&lanes[1 + by]), V::load(&lanes[1 + room + by]) };
    }

    std::ptrdiff_t d_size;
    std::ptrdiff_t d_per_symbol;
    std::ptrdiff_t d_first;
    std::vector<P> d_values;
};

} // namespace gr::snc::core

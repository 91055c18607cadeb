#pragma once

#include "backend.h"
#include <cstring>

namespace gr::snc::core {

//! Plain loops, which the compiler vectorises for each back end; `Arch` keeps the copies apart.
template <class Arch>
void spread(const Sample* const* solutions,
            const Sample* turns,
            int count,
            Sample* const* outputs,
            int antennas,
            std::size_t first,
            std::size_t stride)
{
    for (int n = 0; n < antennas; ++n) {
        Sample* __restrict out = outputs[n] + first * stride;
        if (stride != 1) {
            for (int i = 0; i < count; ++i) {
                out[i * stride] = solutions[i][n] * turns[i];
            }
            continue;
        }
#pragma GCC unroll 4
        for (int i = 0; i < count; ++i) {
            std::memcpy(&out[i], &solutions[i][n], sizeof(Sample));
        }
        auto* __restrict x = reinterpret_cast<float*>(out);
        const auto* __restrict turn = reinterpret_cast<const float*>(turns);
        for (int i = 0; i < 2 * count; i += 2) {
            const float re = x[i] * turn[i] - x[i + 1] * turn[i + 1];
            x[i + 1] = x[i + 1] * turn[i] + x[i] * turn[i + 1];
            x[i] = re;
        }
    }
}

} // namespace gr::snc::core

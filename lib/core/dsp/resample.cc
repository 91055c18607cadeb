#include "resample.h"

#include <algorithm>
#include <array>
#include <cmath>

namespace gr::snc::core {

void resample(const Sample* samples,
              std::int64_t length,
              const float* kernel,
              int fractions,
              int taps,
              double first,
              double step,
              std::int64_t count,
              Sample* out)
{
    for (std::int64_t i = 0; i < count; ++i) {
        const double position =
            std::clamp(first + double(i) * step, -double(taps), double(length + taps));
        const double whole = std::floor(position);
        const float* weights = kernel + std::lround((position - whole) * fractions) * taps;
        const std::int64_t start = std::int64_t(whole) - taps / 2 + 1;
        std::array<Sample, 4> sums{};
        if (start >= 0 && start + taps <= length) {
            for (int tap = 0; tap < taps; tap += 4) {
                for (int k = 0; k < 4; ++k) {
                    sums[k] += samples[start + tap + k] * weights[tap + k];
                }
            }
        } else {
            for (std::int64_t at = std::max<std::int64_t>(start, 0);
                 at < std::min(start + taps, length); ++at) {
                sums[(at - start) % 4] += samples[at] * weights[at - start];
            }
        }
        out[i] = (sums[0] + sums[1]) + (sums[2] + sums[3]);
    }
}

} // namespace gr::snc::core

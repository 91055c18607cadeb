#pragma once

#include "../types.h"
#include <cstdint>

namespace gr::snc::core {

/*! out[i] = the kernel applied to `samples` at position first + i * step.
 *
 * `kernel` is (fractions + 1, taps), taps a multiple of 4: row f weights the samples from
 * floor(position) - taps/2 + 1 on, for a fractional position of f / fractions. Outside
 * `samples` is silence.
 */
void resample(const Sample* samples,
              std::int64_t length,
              const float* kernel,
              int fractions,
              int taps,
              double first,
              double step,
              std::int64_t count,
              Sample* out);

} // namespace gr::snc::core

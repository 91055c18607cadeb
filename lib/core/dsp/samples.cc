#include "samples.h"

#include <algorithm>
#include <array>
#include <cmath>

namespace gr::snc::core {

Level take_in(const Sample* samples, std::size_t count, Sample* out)
{
    Level level;
    for (std::size_t i = 0; i < count; ++i) {
        const float re = std::abs(samples[i].real());
        const float im = std::abs(samples[i].imag());
        out[i] = re < 1e15F && im < 1e15F ? samples[i] : Sample();
        level.energy += std::norm(out[i]);
        // A radio's filters round off what its converter clipped.
        level.clipped += std::max(re, im) > 0.98F ? 1 : 0;
    }
    return level;
}

void rotate(const Sample* samples, std::size_t count, double radians, Sample* out)
{
    // An exact phasor for each stretch and a table within it, so that no error builds up.
    std::array<Sample, 128> within;
    for (std::size_t i = 0; i < within.size(); ++i) {
        within[i] = Sample(std::polar(1.0, radians * double(i)));
    }
    for (std::size_t first = 0; first < count; first += within.size()) {
        const Sample start(std::polar(1.0, radians * double(first)));
        for (std::size_t i = 0; i < std::min(within.size(), count - first); ++i) {
            out[first + i] = samples[first + i] * (start * within[i]);
        }
    }
}

void decimate(const Sample* samples,
              const std::vector<Sample>& taps,
              std::size_t stride,
              std::size_t count,
              Sample* out)
{
    for (std::size_t i = 0; i < count; ++i) {
        Sample sum = 0;
        for (std::size_t k = 0; k < taps.size(); ++k) {
            sum += taps[k] * samples[i * stride + k];
        }
        out[i] = sum;
    }
}

} // namespace gr::snc::core

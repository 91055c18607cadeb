#include "samples.h"

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

namespace gr::snc::core {

Level take_in(const Sample* samples, std::size_t count, Sample* out)
{
    const auto parts =
        Eigen::ArrayXf::Map(reinterpret_cast<const float*>(samples), 2 * Eigen::Index(count));
    std::copy_n(samples, count, out);
    // A radio's filters round off what its converter clipped.
    constexpr float full_scale = 0.98F;
    if (const float energy = parts.square().sum();
        energy < 1e30F && (count == 0 || parts.abs().maxCoeff() <= full_scale)) {
        return { energy, 0 };
    }
    Level level;
    for (std::size_t i = 0; i < count; ++i) {
        const float re = std::abs(samples[i].real());
        const float im = std::abs(samples[i].imag());
        out[i] = re < 1e15F && im < 1e15F ? samples[i] : Sample();
        level.energy += std::norm(out[i]);
        level.clipped += std::max(re, im) > full_scale ? 1 : 0;
    }
    return level;
}

void rotate(const Sample* samples, std::size_t count, double radians, Sample* out)
{
    // A table within each stretch keeps the loop over samples free of any recurrence.
    std::array<Sample, 128> within;
    const Complex step = std::polar(1.0, radians);
    Complex turn = 1;
    for (Sample& phasor : within) {
        phasor = Sample(std::exchange(turn, turn * step));
    }
    Complex start = 1;
    for (std::size_t first = 0; first < count; first += within.size(), start *= turn) {
        const auto length = Eigen::Index(std::min(within.size(), count - first));
        Eigen::ArrayXcf::Map(out + first, length) = Eigen::ArrayXcf::Map(samples + first, length) *
                                                    Eigen::ArrayXcf::Map(within.data(), length) *
                                                    Sample(start);
    }
}

} // namespace gr::snc::core

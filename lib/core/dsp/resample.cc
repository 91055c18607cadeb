#include "resample.h"

#include <Eigen/Core>
#include <algorithm>
#include <cmath>

namespace gr::snc::core {
namespace {

constexpr std::int64_t run = 32; // outputs that may share one row of weights

inline Sample weighted(const Sample* samples, const float* weights, int taps)
{
    using Two = Eigen::Array4f; // samples
    const auto* parts = reinterpret_cast<const float*>(samples);
    Two even = Two::Zero();
    Two odd = Two::Zero();
    for (int part = 0; part < 2 * taps; part += 8) {
        even += Two::Map(parts + part) * Two::Map(weights + part);
        odd += Two::Map(parts + part + 4) * Two::Map(weights + part + 4);
    }
    even += odd;
    return { even[0] + even[2], even[1] + even[3] };
}

} // namespace

Resampler::Resampler(const std::vector<float>& table, int taps)
    : d_taps(taps), d_fractions(int(table.size()) / std::max(taps, 1) - 1)
{
    if (taps < 4 || taps % 4 != 0 || d_fractions < 1) {
        refuse("a resampler needs two rows or more, of a multiple of 4 taps");
    }
    for (const float weight : table) {
        d_weights.insert(d_weights.end(), 2, weight);
    }
}

Resampler::Place Resampler::place_of(double position, std::int64_t length) const
{
    // A cast rounds down only above zero, so the position is moved there first.
    const double moved = std::clamp(position + d_taps, 0.0, double(length + 2 * d_taps));
    const auto whole = std::int64_t(moved);
    const int row = (int((moved - double(whole)) * 2 * d_fractions) + 1) / 2;
    return { whole - d_taps - d_taps / 2 + 1, &d_weights[2 * row * d_taps] };
}

void Resampler::read(
    Signal signal, double first, double step, std::int64_t count, Sample* out) const
{
    if (!std::isfinite(first + step)) {
        refuse("a resampler needs finite positions");
    }
    const auto place = [&](std::int64_t i) {
        return place_of(first + double(i) * step, signal.length);
    };
    const auto stride = std::int64_t(std::clamp(step + 0.5, 0.0, 1e6));
    std::vector<Sample> padded(d_taps);
    for (std::int64_t i = 0; i < count;) {
        // Clocks differ by ppm, so one row of weights usually serves a whole run.
        const std::int64_t end = std::min(count, i + run);
        const Place begins = place(i);
        const Place ends = place(end - 1);
        if (ends.weights == begins.weights && ends.start == begins.start + (end - 1 - i) * stride &&
            begins.start >= 0 && ends.start + d_taps <= signal.length) {
            for (const Sample* samples = signal.samples + begins.start; i < end;
                 samples += stride) {
                out[i++] = weighted(samples, begins.weights, d_taps);
            }
        }
        for (; i < end; ++i) {
            const auto [start, weights] = place(i);
            const bool inside = start >= 0 && start + d_taps <= signal.length;
            for (std::int64_t at = start; !inside && at < start + d_taps; ++at) {
                padded[at - start] = at >= 0 && at < signal.length ? signal.samples[at] : Sample();
            }
            out[i] = weighted(inside ? signal.samples + start : padded.data(), weights, d_taps);
        }
    }
}

} // namespace gr::snc::core

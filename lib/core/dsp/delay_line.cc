#include "delay_line.h"

#include <Eigen/Core>
#include <algorithm>

namespace gr::snc::core {

void DelayLine::apply(const Sample* in, std::size_t count, Sample* out) const
{
    constexpr std::size_t at_once = 8;
    using Parts = Eigen::Array<float, 2 * at_once, 1>;
    const std::size_t length = memory() + count;
    std::vector<Sample> padded(inputs * length + at_once);
    std::copy_n(in, inputs * length, padded.begin());
    for (std::size_t item = 0; item < count;) {
        const std::size_t block = (into_block + item) / block_length;
        const std::size_t left = block_length - (into_block + item) % block_length;
        const std::size_t items = std::min({ at_once, left, count - item });
        for (int u = 0; u < outputs; ++u) {
            Parts by_real = Parts::Zero();
            Parts by_imaginary = Parts::Zero();
            for (int tap = 0; tap < taps; ++tap) {
                const Sample* row = gains + ((block * taps + tap) * outputs + u) * inputs;
                const Sample* x = &padded[memory() + item - tap * spacing];
                for (int n = 0; n < inputs; ++n) {
                    const auto parts = Parts::Map(reinterpret_cast<const float*>(x + n * length));
                    by_real += parts * row[n].real();
                    by_imaginary += parts * row[n].imag();
                }
            }
            for (int k = 0; k < int(items); ++k) {
                out[u * count + item + k] = { by_real[2 * k] - by_imaginary[2 * k + 1],
                                              by_real[2 * k + 1] + by_imaginary[2 * k] };
            }
        }
        item += items;
    }
}

} // namespace gr::snc::core

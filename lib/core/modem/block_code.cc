#include "block_code.h"

#include "viterbi.h"
#include <algorithm>
#include <cmath>

namespace gr::snc {
namespace {

//! No value is rounded to 0, so that each keeps at least its sign.
core::SoftBit level_of(double value)
{
    const double size = std::min<double>(std::abs(value) + 1, core::surest_level);
    return core::SoftBit(value > 0 ? size : value < 0 ? -size : 0);
}

} // namespace

BlockCode::BlockCode(
    int bytes, bool coded, std::vector<int> sources, Bits flips, std::vector<core::Sample> points)
    : d_bytes(bytes),
      d_coded(coded),
      d_sources(std::move(sources)),
      d_flips(std::move(flips)),
      d_points(std::move(points))
{
    if (d_sources.empty() || d_flips.size() <= d_sources.size() || d_points.size() < 2) {
        core::refuse("a code needs two points or more, and more flips than bits");
    }
    d_coded_bits = coded ? 2 * (8 * bytes + core::code_memory) : 8 * bytes;
    std::vector<bool> sent(d_coded_bits);
    for (const int source : d_sources) {
        sent.at(source) = true;
    }
    d_repeats = float(d_sources.size()) / float(std::count(sent.begin(), sent.end(), true));
}

const std::uint8_t* BlockCode::flips_from(std::size_t shift) const
{
    return &d_flips[shift % (d_flips.size() - d_sources.size())];
}

std::vector<core::Sample> BlockCode::encode(const std::string& data, std::size_t shift) const
{
    core::require_range("the number of bytes", double(data.size()), d_bytes, d_bytes);
    Bits bits(8 * data.size());
    for (std::size_t i = 0; i < bits.size(); ++i) {
        bits[i] = std::uint8_t(data[i / 8]) >> (7 - i % 8) & 1;
    }
    if (d_coded) {
        bits = core::convolve(bits);
    }
    const int width = std::ilogb(d_points.size());
    const std::uint8_t* flips = flips_from(shift);
    const int* sources = d_sources.data();
    std::vector<core::Sample> symbols(d_sources.size() / width);
    for (core::Sample& symbol : symbols) {
        int code = 0;
        for (int bit = 0; bit < width; ++bit) {
            code |= ((bits[*sources++] ^ *flips++) & 1) << bit;
        }
        symbol = d_points[code];
    }
    return symbols;
}

//! The decoder's levels must resolve the values near the edges, where errors happen. Precoded
//! symbols may lie ten times as far out, and can be clipped.
double BlockCode::scale_for(const float* soft) const
{
    std::vector<float> sizes(std::min<std::size_t>(d_sources.size(), 512));
    std::transform(soft, soft + sizes.size(), sizes.begin(),
                   [](float value) { return std::isfinite(value) ? std::abs(value) : 0; });
    const auto near = sizes.begin() + std::ptrdiff_t(sizes.size() / 4);
    std::nth_element(sizes.begin(), near, sizes.end());
    return core::surest_level / 8.0 / std::max(double(*near) * d_repeats, 1e-60);
}

std::string BlockCode::decode(const float* soft, std::size_t count, std::size_t shift) const
{
    const auto places = double(d_sources.size());
    core::require_range("the number of soft values", double(count), places, places);
    const std::uint8_t* flips = flips_from(shift);
    std::vector<float> sums(d_coded_bits);
    for (std::size_t place = 0; place < count; ++place) {
        sums[d_sources[place]] += soft[place] * float(1 - 2 * flips[place]);
    }
    Bits bits(8 * std::size_t(d_bytes));
    if (d_coded) {
        std::vector<core::SoftBit> levels(sums.size());
        std::transform(sums.begin(), sums.end(), levels.begin(),
                       [scale = scale_for(soft)](float sum) { return level_of(scale * sum); });
        bits = core::viterbi_decode(levels);
    } else {
        std::transform(sums.begin(), sums.end(), bits.begin(), [](float sum) { return sum > 0; });
    }
    std::string data(d_bytes, 0);
    for (int byte = 0; byte < d_bytes; ++byte) {
        int value = 0;
        for (int bit = 0; bit < 8; ++bit) {
            value = value << 1 | bits[8 * byte + bit];
        }
        data[byte] = char(value);
    }
    return data;
}

} // namespace gr::snc

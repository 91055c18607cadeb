#include "block_code.h"

#include <gnuradio/fec/cc_decoder.h>
#include <gnuradio/fec/cc_encoder.h>
#include <algorithm>
#include <cmath>

namespace gr::snc {

BlockCode::BlockCode(
    int bytes, bool coded, std::vector<int> sources, Bits flips, std::vector<core::Sample> points)
    : d_bytes(bytes),
      d_sources(std::move(sources)),
      d_flips(std::move(flips)),
      d_points(std::move(points))
{
    if (d_sources.empty() || d_flips.size() <= d_sources.size() || d_points.size() < 2) {
        core::refuse("a code needs two points or more, and more flips than bits");
    }
    if (coded) {
        const std::vector<int> polynomials{ 79, 109 }; // 171 and 133 in octal, mirrored
        d_encoder = fec::code::cc_encoder::make(8 * bytes, 7, 2, polynomials, 0, CC_TERMINATED);
        d_decoder = fec::code::cc_decoder::make(8 * bytes, 7, 2, polynomials, 0, 0, CC_TERMINATED);
    }
    d_coded_bits = coded ? d_encoder->get_output_size() : 8 * bytes;
    std::vector<bool> sent(d_coded_bits);
    for (const int source : d_sources) {
        sent.at(source) = true;
    }
    d_repeats = float(d_sources.size()) / float(std::count(sent.begin(), sent.end(), true));
}

BlockCode::BlockCode(const BlockCode& other)
    : BlockCode(
          other.d_bytes, bool(other.d_encoder), other.d_sources, other.d_flips, other.d_points)
{
}

const std::uint8_t* BlockCode::flips_from(std::size_t shift) const
{
    return &d_flips[shift % (d_flips.size() - d_sources.size())];
}

std::vector<core::Sample> BlockCode::encode(const std::string& data, std::size_t shift)
{
    core::require_range("the number of bytes", double(data.size()), d_bytes, d_bytes);
    Bits bits(8 * data.size());
    for (std::size_t i = 0; i < bits.size(); ++i) {
        bits[i] = std::uint8_t(data[i / 8]) >> (7 - i % 8) & 1;
    }
    if (d_encoder) {
        Bits coded(d_coded_bits);
        d_encoder->generic_work(bits.data(), coded.data());
        bits = std::move(coded);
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

//! The decoder resolves about four bits. They must go to the values near the edges, where errors
//! happen, and not to precoded symbols that lie ten times as far out.
float BlockCode::scale_for(const float* soft) const
{
    std::vector<float> sizes(std::min<std::size_t>(d_sources.size(), 512));
    std::transform(soft, soft + sizes.size(), sizes.begin(),
                   [](float value) { return std::isfinite(value) ? std::abs(value) : 0; });
    const auto near = sizes.begin() + std::ptrdiff_t(sizes.size() / 4);
    std::nth_element(sizes.begin(), near, sizes.end());
    return 32 / std::max(*near * d_repeats, 1e-30F);
}

std::string BlockCode::decode(const float* soft, std::size_t count, std::size_t shift)
{
    const auto places = double(d_sources.size());
    core::require_range("the number of soft values", double(count), places, places);
    const std::uint8_t* flips = flips_from(shift);
    std::vector<float> sums(d_coded_bits);
    for (std::size_t place = 0; place < count; ++place) {
        sums[d_sources[place]] += soft[place] * float(1 - 2 * flips[place]);
    }
    Bits bits(8 * std::size_t(d_bytes));
    if (d_decoder) {
        Bits levels(sums.size()); // from 0, for surely 0, to 255
        std::transform(sums.begin(), sums.end(), levels.begin(),
                       [scale = scale_for(soft)](float sum) {
                           return std::uint8_t(std::min(255.0F, std::max(0.0F, 128 + scale * sum)));
                       });
        d_decoder->generic_work(levels.data(), bits.data());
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

#pragma once

#include "../types.h"
#include <cstdint>
#include <string>

namespace gr::snc {

/*! Turns bytes into PSK symbols and back, through the convolutional code of viterbi.h or none.
 *
 * Bit i of the symbols is coded bit `sources[i]`, flipped by `flips[shift + i]`; that does the
 * puncturing, repeating, interleaving and scrambling. `points[code]` is the symbol for each group
 * of bits, the first of which counts least.
 */
class BlockCode
{
public:
    using Bits = std::vector<std::uint8_t>; // a byte each

    BlockCode(int bytes,
              bool coded,
              std::vector<int> sources,
              Bits flips,
              std::vector<core::Sample> points);

    int bytes() const { return d_bytes; }
    std::vector<core::Sample> encode(const std::string& data, std::size_t shift) const;

    //! Takes a soft value for each of the symbols' bits: positive for a 1, on any scale. If all
    //! have the right sign, the result is right.
    std::string decode(const float* soft, std::size_t count, std::size_t shift) const;

private:
    const std::uint8_t* flips_from(std::size_t shift) const;
    double scale_for(const float* soft) const;

    int d_bytes;
    bool d_coded;
    std::vector<int> d_sources;
    Bits d_flips;
    std::vector<core::Sample> d_points;
    std::size_t d_coded_bits;
    float d_repeats; // of a coded bit that is sent at all, on average
};

} // namespace gr::snc

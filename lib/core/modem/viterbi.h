#pragma once

#include <array>
#include <cstdint>
#include <vector>

namespace gr::snc::core {

//! This is the link's convolutional code, of rate 1/2 and constraint length 7. These are 171 and
//! 133 in octal, mirrored, so that the newest bit counts least.
constexpr std::array<int, 2> code_polynomials{ 79, 109 };
constexpr int code_memory = 6;

//! Returns the two coded bits for each data bit, and for the zeros that bring the encoder to rest.
//! Each bit takes a byte. gr-fec gives the same, but took a tenth of the transmitter's time.
std::vector<std::uint8_t> convolve(const std::vector<std::uint8_t>& bits);

//! Evidence for a coded bit: positive for a 1, negative for a 0, and 0 if it was not sent.
using SoftBit = std::int16_t;
constexpr SoftBit surest_level = 511;

/*! Finds the data bits whose coded bits c maximise sum_i (2 c_i - 1) levels_i.
 *
 * The encoder starts and ends at rest, so there are 2 (bits + code_memory) levels. The result has
 * a byte for each bit.
 *
 * gr-fec's decoder cannot serve. Its VOLK kernels keep path metrics in 8 bits, which the vector
 * ones let saturate, and round each branch, so that a bit that was not sent still votes. Both lose
 * punctured packets that have no error at all. Here the metrics have 16 bits and are exact.
 */
std::vector<std::uint8_t> viterbi_decode(const std::vector<SoftBit>& levels);

} // namespace gr::snc::core

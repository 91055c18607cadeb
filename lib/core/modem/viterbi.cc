#include "viterbi.h"

#include "../types.h"
#include <algorithm>
#include <bitset>

namespace gr::snc::core {
namespace {

// A state is the last six data bits, with the newest lowest. So states s and s + 32 both lead to
// 2 s and 2 s + 1, and those four branches are butterfly s.
constexpr int states = 1 << code_memory;
constexpr int butterflies = states / 2;
constexpr std::size_t steps_per_word = 16;

using Metrics = std::array<std::int16_t, states>;

// Any state reaches any other in code_memory steps, which bounds how far two metrics can differ.
constexpr int largest_branch = 2 * surest_level;
constexpr int largest_spread = 2 * code_memory * largest_branch;
static_assert(2 * largest_spread + 2 * largest_branch < INT16_MAX);

//! Holds a bit for each branch that won in 16 steps, which is 1 if it came from the upper state.
//! The first row is for the branches to even states.
using Decisions = std::array<std::array<std::uint16_t, butterflies>, 2>;

//! Returns 2 c - 1 for the coded bit c on each butterfly's branch from s to 2 s. Both polynomials
//! tap the oldest and the newest bit, so its other three branches only change the sign.
std::array<std::int16_t, butterflies> branch_signs(int polynomial)
{
    std::array<std::int16_t, butterflies> signs{};
    for (int s = 0; s < butterflies; ++s) {
        signs[s] = std::bitset<8>(2 * s & polynomial).count() % 2 == 1 ? 1 : -1;
    }
    return signs;
}

std::vector<Decisions> survivors(const std::vector<SoftBit>& levels)
{
    const auto first_signs = branch_signs(code_polynomials[0]);
    const auto second_signs = branch_signs(code_polynomials[1]);
    const std::size_t steps = levels.size() / 2;
    std::vector<Decisions> decisions(steps / steps_per_word + 1);
    Metrics old{};
    std::fill(old.begin() + 1, old.end(), -largest_spread - 1);

    for (std::size_t step = 0; step < steps; ++step) {
        Metrics next;
        Decisions& won = decisions[step / steps_per_word];
        const auto mark = std::uint16_t(1U << step % steps_per_word);
        const SoftBit first = levels[2 * step];
        const SoftBit second = levels[2 * step + 1];
        const std::int16_t origin = old[0]; // Only differences count.
        // Every value is narrowed at once, so that the compiler works on 16-bit lanes.
        for (std::size_t s = 0; s < butterflies; ++s) {
            const auto branch = std::int16_t(first_signs[s] * first + second_signs[s] * second);
            const auto lower = std::int16_t(old[s] - origin);
            const auto upper = std::int16_t(old[s + butterflies] - origin);
            const auto even_from_lower = std::int16_t(lower + branch);
            const auto even_from_upper = std::int16_t(upper - branch);
            const auto odd_from_lower = std::int16_t(lower - branch);
            const auto odd_from_upper = std::int16_t(upper + branch);
            next[2 * s] = std::max(even_from_lower, even_from_upper);
            next[2 * s + 1] = std::max(odd_from_lower, odd_from_upper);
            won[0][s] |= even_from_upper > even_from_lower ? mark : 0;
            won[1][s] |= odd_from_upper > odd_from_lower ? mark : 0;
        }
        old = next;
    }
    return decisions;
}

} // namespace

std::vector<std::uint8_t> convolve(const std::vector<std::uint8_t>& bits)
{
    std::vector<std::uint8_t> coded(2 * (bits.size() + code_memory));
    unsigned recent = 0;
    for (std::size_t i = 0; 2 * i < coded.size(); ++i) {
        recent = recent << 1 | (i < bits.size() ? bits[i] : 0);
        coded[2 * i] = __builtin_parity(recent & code_polynomials[0]);
        coded[2 * i + 1] = __builtin_parity(recent & code_polynomials[1]);
    }
    return coded;
}

std::vector<std::uint8_t> viterbi_decode(const std::vector<SoftBit>& levels)
{
    std::vector<std::uint8_t> bits(levels.size() / 2);
    if (levels.size() % 2 != 0 || bits.size() < code_memory) {
        refuse("a terminated code cannot have ", levels.size(), " bits");
    }
    const std::vector<Decisions> decisions = survivors(levels);
    unsigned state = 0;
    for (std::size_t step = bits.size(); step-- > 0;) {
        const Decisions& won = decisions[step / steps_per_word];
        bits[step] = state % 2;
        const unsigned word = won[state % 2][state / 2];
        state = state / 2 + butterflies * (word >> step % steps_per_word & 1);
    }
    bits.resize(bits.size() - code_memory);
    return bits;
}

} // namespace gr::snc::core

#pragma once

#include "../types.h"
#include <array>
#include <cstdint>
#include <numeric>

namespace gr::snc::core {

constexpr std::int32_t idle_symbol = -1;
constexpr std::int32_t invalid_symbol = -2; // NaN or infinite

//! Writes each symbol's phase in [0, steps), `steps` to the turn, or one of the two codes above.
using Quantize =
    void (*)(const Sample* symbols, std::size_t stride, int count, int steps, std::int32_t* phases);

//! Holds 2^19 to 2^20 phases to the turn, among them every point of the users' PSK orders. Symbols
//! are rounded to it, which makes equal problems equal bit for bit.
class PhaseGrid
{
public:
    explicit PhaseGrid(const std::vector<int>& orders) : d_steps(steps_for(orders))
    {
        for (int i = 0; i < side; ++i) {
            d_coarse[i] = std::polar(1.0, 2 * pi * i * side / d_steps);
            d_fine[i] = std::polar(1.0, 2 * pi * i / d_steps);
        }
    }

    //! An order that no longer fits is left out. Its problems then recur less often.
    static int steps_for(const std::vector<int>& orders)
    {
        int steps = 1;
        for (const int order : orders) {
            const int finer = std::lcm(steps, order);
            steps = finer <= side * side ? finer : steps;
        }
        while (2 * steps <= side * side) {
            steps *= 2;
        }
        return steps;
    }

    //! Returns the grid of all orders that are powers of two. It is quicker to copy than to make.
    static const PhaseGrid& usual()
    {
        static const PhaseGrid grid({ 2 });
        return grid;
    }

    int steps() const { return d_steps; }

    //! Returns the steps in the least turn that keeps phases of so many bits on their levels.
    int least_turn(int phase_bits) const
    {
        return phase_bits > 0 ? d_steps / std::gcd(d_steps, 1 << phase_bits) : 1;
    }

    Complex phasor(std::uint32_t step) const { return d_coarse[step / side] * d_fine[step % side]; }

private:
    static constexpr int side = 1024;
    int d_steps;
    std::array<Complex, side> d_coarse;
    std::array<Complex, side> d_fine;
};

} // namespace gr::snc::core

#pragma once

#include "../types.h"
#include <array>
#include <cstdint>

namespace gr::snc::core {

//! Returns a pseudo-random common phase for a slot that serves nobody. Repeating one waveform would
//! make a tone, which has no range resolution and falls into receivers' DC notches. It depends on
//! the item's number alone, so chunks and threads cannot change it.
inline Sample idle_turn(std::uint64_t item, int phase_bits = 0)
{
    static const auto turns = [] {
        std::array<Sample, 256> table;
        for (std::size_t i = 0; i < table.size(); ++i) {
            table[i] = Sample(std::polar(1.0, 2 * pi * double(i) / double(table.size())));
        }
        return table;
    }();
    constexpr std::uint64_t golden_ratio = 0x9E3779B97F4A7C15U;
    std::uint64_t hash = (item + 1) * golden_ratio;
    for (int round = 0; round < 3; ++round) {
        hash = (hash ^ hash >> 31) * golden_ratio;
    }
    return turns[phase_bits > 0 ? hash >> (64 - phase_bits) << (8 - phase_bits) : hash >> 56];
}

} // namespace gr::snc::core

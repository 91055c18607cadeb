#pragma once

#include "../dsp/phase_grid.h"
#include "backend.h"
#include <cstring>

namespace gr::snc::core {

//! A constellation has few points, so remembering their phases beats computing them.
class SymbolMemo
{
public:
    struct Entry {
        std::uint64_t bits = 0;
        std::int32_t phase = idle_symbol;
        Sample turn; // the phase's phasor
    };

    SymbolMemo(const Backend& backend, const PhaseGrid& grid)
        : d_backend(backend), d_grid(grid), d_entries(1 << index_bits)
    {
    }

    //! Writes each symbol's phase on the grid and, unless null, its phasor.
    void
    read(const Sample* symbols, std::size_t stride, int count, std::int32_t* phases, Sample* turns)
    {
        Entry* entries = d_entries.data();
        for (int i = 0; i < count; ++i, symbols += stride) {
            std::uint64_t bits = 0;
            std::memcpy(&bits, symbols, sizeof(bits));
            Entry& entry = entries[(bits ^ bits >> 29) * 0x9E3779B97F4A7C15U >> (64 - index_bits)];
            if (entry.bits != bits) {
                entry.bits = bits;
                d_backend.quantize(symbols, 1, 1, d_grid.steps(), &entry.phase);
                entry.turn = Sample(d_grid.phasor(entry.phase < 0 ? 0 : entry.phase));
            }
            phases[i] = entry.phase;
            if (turns) {
                std::memcpy(&turns[i], &entry.turn, sizeof(Sample));
            }
        }
    }

private:
    static constexpr int index_bits = 12;
    const Backend& d_backend;
    const PhaseGrid& d_grid;
    std::vector<Entry> d_entries;
};

} // namespace gr::snc::core

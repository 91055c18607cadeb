#pragma once

#include "../dsp/phase_grid.h"
#include "../dsp/symbol_hash.h"
#include "backend.h"
#include <algorithm>
#include <bitset>

namespace gr::snc::core {

/*! One user's constellation has few points, so remembering their phases beats computing them.
 *
 * It also numbers the first M phases that it meets, whatever their offset. That number is the
 * user's digit in the number of the slot's pattern.
 */
class SymbolMemo
{
public:
    SymbolMemo(const Backend& backend, const PhaseGrid& grid)
        : d_backend(backend), d_grid(grid), d_entries(symbol_table_size)
    {
    }

    //! Starts afresh. `place` is the value of this user's digit; 0 if patterns are not numbered.
    void set_order(int psk_order, int place, int least_turn)
    {
        d_least_turn = least_turn;
        d_order = psk_order;
        d_place = place;
        forget();
    }

    //! Writes each symbol's phase on the grid and, for the first user, its phasor. Adds the digits
    //! to `patterns`, which the first user starts. A slot that lacks one ends up negative.
    template <bool IsFirst>
    void read(const Sample* symbols,
              std::size_t stride,
              int count,
              std::int32_t* __restrict phases,
              std::int32_t* __restrict patterns,
              Sample* __restrict turns)
    {
        Entry* entries = d_entries.data();
#pragma GCC unroll 4
        for (int i = 0; i < count; ++i, symbols += stride) {
            const std::uint64_t bits = bits_of(*symbols);
            Entry& entry = entries[symbol_index(bits)];
            if (__builtin_expect(entry.bits != bits, 0)) {
                learn(*symbols, entry);
            }
            phases[i] = entry.phase;
            patterns[i] = entry.digit + (IsFirst ? 0 : patterns[i]);
            if constexpr (IsFirst) {
                std::memcpy(&turns[i], &entry.turn, sizeof(Sample));
            }
        }
    }

    //! Starts numbering afresh if it has met more than M phases, and says whether it did.
    bool renumber()
    {
        if (!d_outnumbered) {
            return false;
        }
        forget();
        return true;
    }

private:
    static constexpr std::int32_t no_digit = -(1 << 20);

    struct Entry {
        std::uint64_t bits = 0;
        std::int32_t phase = idle_symbol;
        std::int32_t digit = no_digit; // times its place
        Sample turn;                   // the phase's phasor
    };

    void forget()
    {
        for (Entry* entry : d_used) {
            *entry = Entry();
        }
        d_used.clear();
        d_is_used.reset();
        d_numbered.clear();
        d_outnumbered = false;
    }

    [[gnu::noinline]] void learn(const Sample& symbol, Entry& entry)
    {
        if (const auto index = &entry - d_entries.data(); !d_is_used[index]) {
            d_is_used[index] = true;
            d_used.push_back(&entry);
        }
        entry = Entry();
        entry.bits = bits_of(symbol);
        d_backend.quantize(&symbol, 1, 1, d_grid.steps(), &entry.phase);
        entry.turn = Sample(d_grid.phasor(std::max(entry.phase, 0) / d_least_turn * d_least_turn));
        if (entry.phase < 0 || d_place == 0) {
            return;
        }
        const auto digit =
            std::find(d_numbered.begin(), d_numbered.end(), entry.phase) - d_numbered.begin();
        if (digit == d_order) {
            d_outnumbered = true;
            return;
        }
        if (digit == std::ptrdiff_t(d_numbered.size())) {
            d_numbered.push_back(entry.phase);
        }
        entry.digit = int(digit) * d_place;
    }

    const Backend& d_backend;
    const PhaseGrid& d_grid;
    int d_order = 0;
    int d_place = 0;
    int d_least_turn = 1;
    std::vector<Entry> d_entries;
    std::vector<Entry*> d_used; // so that forgetting need not clear them all
    std::bitset<symbol_table_size> d_is_used;
    std::vector<std::int32_t> d_numbered; // phases, by digit
    bool d_outnumbered = false;
};

} // namespace gr::snc::core

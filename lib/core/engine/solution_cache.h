#pragma once

#include "../types.h"
#include <cstdint>

namespace gr::snc::core {

//! Holds solved frames by key, within a byte limit. An entry keeps its number until clear().
class SolutionCache
{
public:
    //! Says whether a stored slot lies in its safe regions, however the output is rounded. One
    //! that is `unsure` may at least keep its margins.
    enum class Verdict : std::uint8_t { met, missed, unsure };

    //! Has room for `least_entries`, whatever the limit.
    SolutionCache(
        int key_words, int slots, int antennas, std::size_t limit_bytes, int least_entries);

    //! Returns the key's entry. A new one is made if need be, and is then numbered size() - 1. The
    //! cache must not be full().
    int find_or_add(const std::uint32_t* key)
    {
        std::size_t at = bucket(key);
        for (; d_table[at] >= 0; at = (at + 1) & (d_table.size() - 1)) {
            const std::uint32_t* stored = this->key(d_table[at]);
            std::uint32_t difference = 0;
            for (std::size_t i = 0; i < d_key_words; ++i) {
                difference |= stored[i] ^ key[i];
            }
            if (difference == 0) {
                return d_table[at];
            }
        }
        return add(key, at);
    }

    void clear();
    int size() const { return d_size; }
    bool full() const { return d_size == d_capacity; }
    std::size_t bytes() const;

    const std::uint32_t* key(int entry) const { return &d_keys[entry * d_key_words]; }
    Sample* samples(int entry, int slot)
    {
        return &d_samples[(entry * d_slots + slot) * d_antennas];
    }
    Verdict& verdict(int entry, int slot) { return d_verdicts[entry * d_slots + slot]; }

private:
    std::size_t bucket(const std::uint32_t* key) const
    {
        std::uint64_t hash = 0;
        for (std::size_t i = 0; i < d_key_words; ++i) {
            hash = (hash << 23 | hash >> 41) * 5 + key[i];
        }
        hash = (hash ^ hash >> 29) * 0x9E3779B97F4A7C15U;
        return (hash >> 36) & (d_table.size() - 1);
    }

    int add(const std::uint32_t* key, std::size_t at);
    std::size_t entry_bytes() const;

    std::size_t d_key_words;
    std::size_t d_slots;
    std::size_t d_antennas;
    int d_capacity;
    int d_size = 0;
    std::vector<std::int32_t> d_table; // open addressing; -1 is empty
    std::vector<std::uint32_t> d_keys;
    std::vector<Sample> d_samples;
    std::vector<Verdict> d_verdicts;
};

} // namespace gr::snc::core

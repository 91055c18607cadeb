#include "solution_cache.h"

#include <algorithm>

namespace gr::snc::core {
namespace {
constexpr std::size_t buckets_per_entry = 8; // at most; the table is kept under a quarter full
constexpr std::size_t most_entries = 1 << 24;
} // namespace

SolutionCache::SolutionCache(
    int key_words, int slots, int antennas, std::size_t limit_bytes, int least_entries)
    : d_key_words(key_words),
      d_slots(slots),
      d_antennas(antennas),
      d_capacity(int(std::clamp<std::size_t>(
          limit_bytes / (entry_bytes() + buckets_per_entry * sizeof(std::int32_t)),
          least_entries,
          most_entries)))
{
    // Reserved pages cost nothing until they are used, and growth then never copies.
    d_table.reserve(d_capacity * buckets_per_entry);
    d_keys.reserve(d_capacity * d_key_words);
    d_samples.reserve(d_capacity * d_slots * d_antennas);
    d_verdicts.reserve(d_capacity * d_slots);
    clear();
}

std::size_t SolutionCache::entry_bytes() const
{
    return d_key_words * sizeof(std::uint32_t) +
           d_slots * (d_antennas * sizeof(Sample) + sizeof(Verdict));
}

std::size_t SolutionCache::bytes() const
{
    return d_size * entry_bytes() + d_table.size() * sizeof(std::int32_t);
}

void SolutionCache::clear()
{
    d_size = 0;
    d_table.assign(d_capacity < 256 ? 4 : 1024, -1);
    d_keys.clear();
    d_samples.clear();
    d_verdicts.clear();
}

int SolutionCache::add(const std::uint32_t* key, std::size_t at)
{
    d_keys.insert(d_keys.end(), key, key + d_key_words);
    d_samples.resize(d_samples.size() + d_slots * d_antennas);
    d_verdicts.resize(d_verdicts.size() + d_slots);
    d_table[at] = d_size++;
    if (std::size_t(d_size) * 4 > d_table.size()) {
        d_table.assign(2 * d_table.size(), -1);
        for (int entry = 0; entry < d_size; ++entry) {
            for (at = bucket(this->key(entry)); d_table[at] >= 0;) {
                at = (at + 1) & (d_table.size() - 1);
            }
            d_table[at] = entry;
        }
    }
    return d_size - 1;
}

} // namespace gr::snc::core

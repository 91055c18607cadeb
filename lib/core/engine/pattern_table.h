#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

namespace gr::snc::core {

/*! A short cut past the cache's hashing, for the usual case: one channel, every user served,
 * and all symbols from one constellation. It numbers the M^(U-1) patterns of symbols directly.
 */
class PatternTable
{
public:
    PatternTable(int users, int psk_order, int steps)
        : d_users(users), d_order(psk_order), d_steps(steps)
    {
        while ((psk_order << d_shift) < steps) {
            ++d_shift;
        }
        std::size_t patterns = 1;
        for (int u = 1; u < users && patterns <= most_patterns; ++u) {
            patterns *= psk_order;
        }
        d_entries.resize(patterns <= most_patterns ? patterns : 0);
    }

    bool exists() const { return !d_entries.empty(); }
    void forget() { d_link = 0; }

    //! Numbers `count` slots of phases, (users, stride); negative where a slot has no number.
    const std::int32_t*
    number(std::uint64_t link, const std::int32_t* phases, int stride, int count)
    {
        if (link != d_link) {
            std::fill(d_entries.begin(), d_entries.end(), -1);
            d_link = link;
        }
        d_numbers.assign(count, 0);
        std::int32_t* __restrict numbers = d_numbers.data();
        const std::int32_t order = d_order;
        const std::int32_t steps = d_steps;
        const std::int32_t shift = d_shift;
        for (int u = 0; u < d_users; ++u) {
            const std::int32_t* own = phases + u * stride;
            for (int i = 0; i < count; ++i) {
                const std::int32_t difference = own[i] - phases[i];
                const std::int32_t relative = difference + (steps & (difference >> 31));
                const std::int32_t off_grid = -(relative & ((1 << shift) - 1));
                numbers[i] = (numbers[i] * order + (relative >> shift)) |
                             ((numbers[i] | own[i] | off_grid) >> 31);
            }
        }
        return numbers;
    }

    //! The cache's entry for a pattern, or -1.
    std::int32_t& entry(std::int32_t number) { return d_entries[number]; }

private:
    static constexpr std::size_t most_patterns = 1 << 14;
    int d_users;
    int d_order;
    int d_steps;
    int d_shift = 0;
    std::uint64_t d_link = 0;
    std::vector<std::int32_t> d_entries;
    std::vector<std::int32_t> d_numbers;
};

} // namespace gr::snc::core

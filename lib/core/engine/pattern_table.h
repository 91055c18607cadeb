#pragma once

#include "solution_cache.h"

namespace gr::snc::core {

/*! Takes a short cut past the cache's hashing in the usual case: one channel, and every user
 * served. SymbolMemo numbers the patterns of symbols.
 */
class PatternTable
{
public:
    struct Known {
        const Sample* solution = nullptr;
        const SolutionCache::Verdict* verdict = nullptr;
    };

    //! Starts afresh, for users of these PSK orders.
    void set_orders(const std::vector<int>& orders)
    {
        forget();
        d_size = 1;
        d_digit_values.clear();
        for (const int order : orders) {
            d_digit_values.push_back(int(d_size));
            d_size = d_size * order <= most_patterns ? d_size * order : 0;
        }
    }

    bool exists() const { return d_size > 0; }

    //! Returns the value of a user's digit in a pattern's number; 0 without a table.
    int place(int user) const { return exists() ? d_digit_values[user] : 0; }

    void forget()
    {
        for (const std::int32_t number : d_numbers) {
            d_places[number] = 0;
        }
        d_numbers.clear();
        d_known.resize(1);
    }

    //! Announces more items for this link. Returns whether it has had enough of them for the table
    //! to repay its filling; find() and add() need that.
    bool use_link(std::uint64_t link, int items)
    {
        if (link != d_link) {
            forget();
            d_link = link;
            d_items = 0;
        }
        d_items += items;
        if (d_items < d_size) {
            return false;
        }
        d_places.resize(std::max(d_size, d_places.size()));
        return true;
    }

    //! Returns what is known of a pattern. The solution is null if the pattern is new.
    const Known& find(std::int32_t number) const { return d_known[d_places[number]]; }

    void add(std::int32_t number, Known known)
    {
        d_places[number] = int(d_known.size());
        d_known.push_back(known);
        d_numbers.push_back(number);
    }

private:
    static constexpr std::size_t most_patterns = 1 << 16;
    std::vector<int> d_digit_values;
    std::size_t d_size = 0; // 0 if there would be too many patterns
    std::uint64_t d_link = 0;
    std::uint64_t d_items = 0;
    std::vector<std::int32_t> d_places; // in d_known, by number
    std::vector<Known> d_known;
    std::vector<std::int32_t> d_numbers; // that are in use
};

} // namespace gr::snc::core

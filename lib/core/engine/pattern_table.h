#pragma once

#include "solution_cache.h"
#include <cmath>

namespace gr::snc::core {

/*! A short cut past the cache's hashing, for the usual case: one channel, every user served, and
 * each user's symbols from one constellation. SymbolMemo numbers the M^U patterns of symbols.
 */
class PatternTable
{
public:
    struct Known {
        const Sample* solution = nullptr;
        const SolutionCache::Verdict* verdict = nullptr;
    };

    PatternTable(int users, int psk_order)
        : d_order(psk_order),
          d_size(std::pow(psk_order, users) <= most_patterns
                     ? std::size_t(std::lround(std::pow(psk_order, users)))
                     : 0),
          d_known(1)
    {
    }

    bool exists() const { return d_size > 0; }

    //! The value of a user's digit in a pattern's number; 0 without a table.
    int place(int user) const { return exists() ? int(std::lround(std::pow(d_order, user))) : 0; }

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
        d_places.resize(d_size);
        return true;
    }

    //! Its solution is null if the pattern is new.
    const Known& find(std::int32_t number) const { return d_known[d_places[number]]; }

    void add(std::int32_t number, Known known)
    {
        d_places[number] = int(d_known.size());
        d_known.push_back(known);
        d_numbers.push_back(number);
    }

private:
    static constexpr double most_patterns = 1 << 16;
    int d_order;
    std::size_t d_size; // 0 if there would be too many patterns
    std::uint64_t d_link = 0;
    std::uint64_t d_items = 0;
    std::vector<std::int32_t> d_places; // in d_known, by number
    std::vector<Known> d_known;
    std::vector<std::int32_t> d_numbers; // that are in use
};

} // namespace gr::snc::core

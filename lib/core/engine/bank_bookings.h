#pragma once

#include "../radar/bank.h"
#include <deque>
#include <utility>

namespace gr::snc::core {

//! Decides which bank serves which items. Once a planner rehearses items ahead of their precoding,
//! a new bank waits for the next items that it plans, so that both use the same. Not thread-safe.
class BankBookings
{
public:
    void offer(BankPtr bank)
    {
        d_unplanned = std::move(bank);
        if (!d_is_planned || !d_current) {
            release_all();
        }
    }

    void plan_from(std::uint64_t item)
    {
        d_is_planned = true;
        if (d_unplanned) {
            d_booked.emplace_back(item, std::exchange(d_unplanned, nullptr));
        }
    }

    //! The next run counts items from 0, and may have no planner.
    void end_run()
    {
        release_all();
        d_is_planned = false;
    }

    //! Items must not go back.
    const BankPtr& bank_at(std::uint64_t item)
    {
        for (; next_change() <= item; d_booked.pop_front()) {
            d_current = d_booked.front().second;
        }
        return d_current;
    }

    const BankPtr& planned() const { return d_booked.empty() ? d_current : d_booked.back().second; }
    std::uint64_t next_change() const
    {
        return d_booked.empty() ? UINT64_MAX : d_booked.front().first;
    }

private:
    void release_all()
    {
        d_current = d_unplanned ? std::exchange(d_unplanned, nullptr) : planned();
        d_booked.clear();
    }

    bool d_is_planned = false;
    BankPtr d_current;
    BankPtr d_unplanned;
    std::deque<std::pair<std::uint64_t, BankPtr>> d_booked; // by their first items
};

} // namespace gr::snc::core

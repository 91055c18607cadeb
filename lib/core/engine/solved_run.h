#pragma once

#include "channel_schedule.h"
#include "pace.h"
#include "review.h"

namespace gr::snc::core {

//! Holds the items of a stream that were solved last, until they have all been put out. Item
//! numbers are absolute. A frame that is longer than the room for output waits here.
class SolvedRun
{
public:
    //! Holds items from `first` up to `end` that one link serves.
    struct Span {
        const TimedLink* timed;
        std::uint64_t first;
        std::uint64_t end;
    };

    std::uint64_t end() const { return d_end; }

    //! Solves from `first` towards `end`, for as long as `pace` allows. `streams` starts at
    //! `first`, and has room for output up to `room_end`.
    void solve(Engine& engine,
               Pace& pace,
               Review& review,
               std::vector<TimedLink> plan,
               Streams& streams,
               std::uint64_t first,
               std::uint64_t end,
               std::uint64_t room_end);

    //! Copies an antenna's items to `out`, unless they were written straight to the output.
    void copy_held(int antenna, std::uint64_t first, std::uint64_t end, Sample* out) const;

    template <class Visit>
    void for_each_span(std::uint64_t first, std::uint64_t end, Visit visit) const
    {
        for (std::size_t i = 0; i < d_plan.size(); ++i) {
            const std::uint64_t until =
                i + 1 < d_plan.size() ? std::min(end, d_plan[i + 1].offset) : end;
            if (const std::uint64_t from = std::max(first, d_plan[i].offset); from < until) {
                visit(Span{ &d_plan[i], from, until });
            }
        }
    }

    //! Returns the first item from `first` on that misses a margin; `end` if none before it does.
    std::uint64_t next_miss(std::uint64_t first, std::uint64_t end) const;

private:
    std::uint64_t d_first = 0;
    std::uint64_t d_end = 0;
    std::size_t d_stride = 0; // of d_held
    std::vector<TimedLink> d_plan;
    std::vector<const Link*> d_links;
    std::vector<std::uint8_t> d_feasible;
    std::vector<Sample> d_held; // (N, items), or empty
};

} // namespace gr::snc::core

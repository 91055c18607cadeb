#include "solved_run.h"

#include <algorithm>

namespace gr::snc::core {

void SolvedRun::solve(Engine& engine,
                      Pace& pace,
                      Review& review,
                      std::vector<TimedLink> plan,
                      Streams& streams,
                      std::uint64_t first,
                      std::uint64_t end,
                      std::uint64_t room_end)
{
    d_plan = std::move(plan);
    d_first = first;
    d_stride = end - first;
    d_links.resize(d_stride);
    d_feasible.resize(d_stride);
    d_held.resize(end > room_end ? d_stride * streams.samples.size() : 0);
    for_each_span(first, end, [&](const Span& span) {
        std::fill_n(&d_links[span.first - first], span.end - span.first, span.timed->link.get());
    });
    for (std::size_t n = 0; !d_held.empty() && n < streams.samples.size(); ++n) {
        streams.samples[n] = &d_held[n * d_stride];
    }
    streams.feasible = d_feasible.data();
    streams.first_item = first;
    d_end = first + pace.process(engine, streams, d_links.data(), 0, d_stride);
    for_each_span(first, d_end, [&](const Span& span) {
        const Link& link = *span.timed->link;
        if (span.timed->complete) {
            review.observe(streams, link, span.first - first, span.end - first);
        }
        review.observe_nulls(streams, link, engine.bank().model().nulls, span.first - first,
                             span.end - first);
    });
}

void SolvedRun::copy_held(int antenna, std::uint64_t first, std::uint64_t end, Sample* out) const
{
    if (!d_held.empty()) {
        std::copy_n(&d_held[antenna * d_stride + (first - d_first)], end - first, out);
    }
}

std::uint64_t SolvedRun::next_miss(std::uint64_t first, std::uint64_t end) const
{
    const std::uint8_t* flags = d_feasible.data();
    return d_first + (std::find(flags + (first - d_first), flags + (end - d_first), 0) - flags);
}

} // namespace gr::snc::core

#pragma once

#include <algorithm>
#include <atomic>
#include <cmath>
#include <cstdint>

namespace gr::snc {

/*! Chooses when a stream of untagged samples starts, and starts again after a fault.
 *
 * Times are the radio's, in seconds. An X310 discards what it holds no faster than it plays it, so
 * a new start has to wait that long.
 */
class StreamSchedule
{
public:
    StreamSchedule(double sample_rate, double lead_seconds)
        : d_rate(sample_rate), d_lead(lead_seconds)
    {
    }

    //! Returns the time of the first sample, which is that of one of a receiver's samples too.
    double open(double now)
    {
        const double clear = std::max(now + double(d_stranded) / d_rate, end());
        d_start = std::round((clear + d_lead) * d_rate) / d_rate;
        d_sent = d_stranded = 0;
        return d_start;
    }

    void count_sent(int samples) { d_sent += samples; }

    //! Faults from before the start belong to the stream before.
    bool has_started_by(double time) const { return time >= d_start; }

    //! Counts as lost all that was not due before `time`.
    void break_at(double time)
    {
        d_stranded = std::clamp<std::int64_t>(std::llround((end() - time) * d_rate), 0, d_sent);
        d_lost += d_stranded;
        ++d_restarts;
    }

    std::int64_t lost_samples() const { return d_lost; }
    std::int64_t restarts() const { return d_restarts; }

private:
    double end() const { return d_start + double(d_sent) / d_rate; }

    double d_rate;
    double d_lead;
    double d_start = 0;
    std::int64_t d_sent = 0;
    std::int64_t d_stranded = 0; // in the radio or on their way, when the stream broke
    std::atomic<std::int64_t> d_lost{ 0 };
    std::atomic<std::int64_t> d_restarts{ 0 };
};

} // namespace gr::snc

#pragma once

#include "support/block_support.h"
#include "support/refusal_log.h"
#include <algorithm>
#include <atomic>
#include <cmath>
#include <functional>

namespace gr::snc {

//! Gives the radio's time in seconds. Each call is a round trip to the radio.
using RadioClock = std::function<double()>;

/*! Turns the stock sink's `async_msgs` into one message for each late or broken burst.
 *
 * A radio reports every late packet, an X310 100000 times a second, which Python cannot follow.
 * Port `fault` gives (cause . the radio's time). The cause is `late`, `underflow` or `lost`.
 */
class FaultFilter : public gr::block
{
public:
    FaultFilter(double burst_seconds, RadioClock clock)
        : gr::block("fault_filter", complex_streams(0), complex_streams(0)),
          d_burst_seconds(burst_seconds),
          d_clock(std::move(clock))
    {
        message_port_register_out(d_port);
        d_refusals.listen(*this, "events", [this](const pmt::pmt_t& event) { take(event); });
    }

    void take(const pmt::pmt_t& event)
    {
        const pmt::pmt_t codes = pmt::dict_ref(pmt::cdr(event), d_code_key, pmt::PMT_NIL);
        const auto cause = std::find_if(d_causes.begin(), d_causes.end(), [&](const auto& known) {
            return pmt::list_has(codes, known.first);
        });
        if (cause == d_causes.end()) {
            return;
        }
        const pmt::pmt_t stamp = pmt::dict_ref(pmt::cdr(event), d_time_key, pmt::PMT_NIL);
        const double time = pmt::is_pair(stamp)
                                ? pmt::to_double(pmt::car(stamp)) + pmt::to_double(pmt::cdr(stamp))
                                : d_clock();
        // Only a lost packet is reported just once, so that report must not be held back.
        if (cause->second == keys().lost || std::abs(time - d_last_time) > d_burst_seconds) {
            d_last_time = time;
            ++d_count;
            message_port_pub(d_port, pmt::cons(cause->second, pmt::from_double(time)));
        }
    }

    std::uint64_t count() const { return d_count; }

private:
    const pmt::pmt_t d_port = pmt::intern("fault");
    const pmt::pmt_t d_code_key = pmt::intern("event_code");
    const pmt::pmt_t d_time_key = pmt::intern("time_spec");
    const std::vector<std::pair<pmt::pmt_t, pmt::pmt_t>> d_causes = {
        { pmt::intern("time_error"), keys().late },
        { pmt::intern("underflow"), pmt::intern("underflow") },
        { pmt::intern("underflow_in_packet"), pmt::intern("underflow") },
        { pmt::intern("seq_error"), keys().lost },
        { pmt::intern("seq_error_in_burst"), keys().lost },
    };
    double d_burst_seconds;
    RadioClock d_clock;
    RefusalLog d_refusals{ d_logger };
    double d_last_time = -HUGE_VAL;
    std::atomic<std::uint64_t> d_count{ 0 };
};

} // namespace gr::snc

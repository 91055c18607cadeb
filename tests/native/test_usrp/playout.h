#pragma once

#include "radio.h"
#include <uhd/types/metadata.hpp>
#include <deque>

namespace snc_test {

/*! Decides which samples reach the head of the radio's queue in time, and reports the others.
 *
 * Each late packet is a time error, a burst that runs dry is an underflow, and one that ends well
 * is acknowledged. A B210 drops late packets at once, and goes on with the first that is in time
 * (new_tx_control.v). RFNoC discards them no faster than it plays them, so a late burst stays
 * late, and holds up the next (radio_tx_core.v).
 */
class Playout
{
public:
    using Event = uhd::async_metadata_t;
    static constexpr std::size_t packet = 2000; // samples

    explicit Playout(std::shared_ptr<Radio> radio) : d_radio(std::move(radio)) {}

    //! The radio's time at which all that it holds has gone.
    double free_at()
    {
        const std::lock_guard lock(d_mutex);
        return d_radio->time_at(std::max(d_radio->host_seconds(), d_busy_until));
    }

    //! Queues samples for the radio's time `due`, and returns how many of the first are too late.
    std::size_t take(std::size_t count, double due, double rate)
    {
        const std::lock_guard lock(d_mutex);
        const double step = 1 / (rate * d_radio->pace());
        const double reach = std::max(d_radio->host_seconds(), d_busy_until);
        const double start = d_radio->host_time(due);
        const bool is_late = start < reach - step / 2;
        if (is_late) {
            notice_underflow();
        }
        const bool is_rfnoc = d_radio->profile.is_rfnoc;
        std::size_t late = 0;
        if (d_radio->args.has_key("always_late") || (is_rfnoc && (is_late || d_has_failed))) {
            late = count;
        } else if (is_late) {
            late = std::size_t(
                std::min(double(count), packet * std::ceil((reach - start) / step / packet)));
        }
        const double discarding = is_rfnoc ? double(late) * step : 0;
        const auto reports = std::max<std::size_t>((late + packet - 1) / packet,
                                                   std::size_t(discarding / report_seconds));
        for (std::size_t k = 0; k < reports; ++k) {
            d_events.emplace_back(reach + discarding * double(k) / double(reports),
                                  Event::EVENT_CODE_TIME_ERROR);
        }
        d_is_playing = late < count;
        d_has_failed = d_has_failed || late > 0;
        d_busy_until = d_is_playing ? start + double(count) * step : reach + discarding;
        return late;
    }

    void lose_packet()
    {
        const std::lock_guard lock(d_mutex);
        d_events.emplace_front(d_radio->host_seconds(), Event::EVENT_CODE_SEQ_ERROR);
    }

    //! False if any of the burst was late.
    bool end_burst()
    {
        const std::lock_guard lock(d_mutex);
        if (std::exchange(d_is_playing, false)) {
            d_events.emplace_back(d_busy_until, Event::EVENT_CODE_BURST_ACK);
        }
        return !std::exchange(d_has_failed, false);
    }

    //! False if nothing has happened since the last call.
    bool next_event(Event& event)
    {
        const std::lock_guard lock(d_mutex);
        notice_underflow();
        if (d_events.empty() || d_events.front().first > d_radio->host_seconds()) {
            return false;
        }
        event = {};
        event.event_code = d_events.front().second;
        event.has_time_spec = true;
        event.time_spec = d_radio->time_at(d_events.front().first);
        d_events.pop_front();
        return true;
    }

private:
    // RFNoC counts packets after interpolation, so an X310 reports ten times as often as this.
    static constexpr double report_seconds = 1e-4;

    void notice_underflow()
    {
        if (d_is_playing && d_busy_until < d_radio->host_seconds()) {
            d_events.emplace_back(d_busy_until, Event::EVENT_CODE_UNDERFLOW);
            d_is_playing = false;
            d_has_failed = true;
        }
    }

    std::shared_ptr<Radio> d_radio;
    std::mutex d_mutex;
    bool d_is_playing = false;
    bool d_has_failed = false; // in this burst
    // These are by the host's clock, as the radio's can be set.
    double d_busy_until = 0;
    std::deque<std::pair<double, Event::event_code_t>> d_events;
};

} // namespace snc_test

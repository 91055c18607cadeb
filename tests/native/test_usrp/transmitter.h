#pragma once

#include "radio.h"
#include <uhd/stream.hpp>
#include <condition_variable>
#include <deque>

namespace uhd::rfnoc {
struct action_info;
}

namespace snc_test {

// Newer UHD requires the two methods that take this, and older UHD has none to override.
using Action = std::shared_ptr<uhd::rfnoc::action_info>;

/*! Takes samples as far ahead as the radio's buffer holds, and radiates them at their time stamp.
 *
 * A burst that starts late is a time error, one that runs dry an underflow, and each that ends
 * is acknowledged (radio_control_impl.cpp, async_message_handler).
 */
class Transmitter : public uhd::tx_streamer
{
public:
    using Event = uhd::async_metadata_t;

    Transmitter(std::shared_ptr<Radio> radio, const std::vector<std::size_t>& channels)
        : d_radio(std::move(radio)),
          d_channels(channels.size()),
          d_stall(d_radio->args.cast<int>("stall_burst", -1))
    {
        d_radio->add_streamer(d_radio->tx, int(d_channels));
        for (const std::size_t channel : channels) {
            d_radio->log("tx_stream", channel);
        }
    }
    ~Transmitter() override { d_radio->tx.streaming = 0; }

    std::size_t get_num_channels() const override { return d_channels; }
    void post_output_action(const Action& /*action*/, std::size_t /*port*/) {}
    std::size_t get_max_num_samps() const override { return 2000; }

    std::size_t send(const buffs_type& buffers,
                     std::size_t count,
                     const uhd::tx_metadata_t& metadata,
                     double /*timeout*/) override
    {
        if (count == 0) {
            return 0;
        }
        if (metadata.start_of_burst) {
            begin(metadata);
        }
        const double rate = d_radio->rate(d_radio->tx);
        const double due = d_time + double(d_length) / rate;
        if (!d_dropping && due < d_radio->now()) {
            d_dropping = true;
            tell(d_length == 0 ? Event::EVENT_CODE_TIME_ERROR : Event::EVENT_CODE_UNDERFLOW);
        }
        if (!d_dropping) {
            wait_for_room(count, due + double(count) / rate);
            radiate(buffers, count, rate);
        }
        d_length += std::int64_t(count);
        if (metadata.end_of_burst) {
            cut_end();
            d_radio->log(d_dropping ? "dropped" : "burst", d_time, d_length, d_least, d_most,
                         d_zeros_before, d_length - d_sounded_until);
            tell(Event::EVENT_CODE_BURST_ACK);
        }
        return count;
    }

    bool recv_async_msg(Event& event, double timeout) override
    {
        std::unique_lock lock(d_mutex);
        if (!d_news.wait_for(lock, std::chrono::duration<double>(timeout),
                             [this] { return !d_events.empty(); })) {
            return false;
        }
        event = d_events.front();
        d_events.pop_front();
        return true;
    }

private:
    void begin(const uhd::tx_metadata_t& metadata)
    {
        if (d_bursts++ == d_stall) {
            pause(0.6);
        }
        d_time = metadata.has_time_spec ? metadata.time_spec.get_real_secs() : -1;
        d_length = 0;
        d_dropping = d_radio->args.has_key("always_late");
        d_least = 1e9;
        d_most = 0;
        d_zeros_before = d_sounded_until = 0;
        if (d_dropping) {
            tell(Event::EVENT_CODE_TIME_ERROR);
        }
    }

    void wait_for_room(std::size_t count, double leaves)
    {
        for (d_held += count; double(d_held) > d_radio->profile.buffer && !d_pieces.empty();
             d_pieces.pop_front()) {
            pause(d_pieces.front().second - d_radio->now());
            d_held -= d_pieces.front().first;
        }
        d_pieces.emplace_back(count, leaves);
    }

    void cut_end()
    {
        Air& air = *d_radio->air;
        const auto cut = std::min<std::int64_t>(d_radio->profile.cut_samples, d_length);
        for (std::size_t n = 0; !d_dropping && n < d_channels; ++n) {
            for (auto at = air.samples_written - cut; at < air.samples_written; ++at) {
                air.ring[n][at % Air::length] = 0;
            }
        }
    }

    //! For the log: the powers of the samples between any zeros at a burst's ends.
    void examine(const Sample* samples, std::size_t count)
    {
        for (std::size_t i = 0; i < count; ++i) {
            const float power = std::norm(samples[i]);
            if (power != 0) {
                const std::int64_t at = d_length + std::int64_t(i);
                d_zeros_before = d_sounded_until == 0 ? at : d_zeros_before;
                d_least =
                    d_sounded_until > 0 && at > d_sounded_until ? 0 : std::min(d_least, power);
                d_most = std::isnan(power) ? INFINITY : std::max(d_most, power);
                d_sounded_until = std::max(d_sounded_until, at + 1);
            }
        }
    }

    void tell(Event::event_code_t code)
    {
        Event event{};
        event.event_code = code;
        event.has_time_spec = true;
        event.time_spec = d_radio->now();
        const std::lock_guard lock(d_mutex);
        d_events.push_back(event);
        d_news.notify_one();
    }

    void radiate(const buffs_type& buffers, std::size_t count, double rate)
    {
        Air& air = *d_radio->air;
        const Side& side = d_radio->tx;
        const double pace = d_radio->pace();
        air.rate = rate * pace;
        air.frequency = (side.oscillator + side.shift) * pace;
        air.antennas = int(d_channels);
        const std::int64_t first =
            std::llround(d_radio->epoch * rate * pace) + std::llround(d_time * rate) + d_length;
        const Profile& profile = d_radio->profile;
        const Sample gain =
            float(std::pow(10, (profile.full_power_dbm + side.gain - profile.most_tx_gain) / 20)) *
            std::conj(side.mixer_turn(d_time));
        const double ramp = profile.ramp_seconds * rate; // samples
        // The oscillator leaks, typically 35 dB under full scale. Out of band, nobody hears it.
        const double leak_turns = -side.shift / rate;
        const std::int64_t stored_at = air.samples_written;
        const bool logs = d_radio->calls.is_open();
        const bool leaks = std::abs(leak_turns) < 0.5;
        for (std::size_t n = 0; n < d_channels; ++n) {
            const auto* samples = static_cast<const Sample*>(buffers[n]);
            for (std::size_t i = 0; i < count; ++i) {
                air.ring[n][(stored_at + i) % Air::length] = gain * samples[i];
            }
            for (std::size_t i = 0; leaks && i < count; ++i) {
                const double phase = 2 * pi * leak_turns * double(d_length + i);
                air.ring[n][(stored_at + i) % Air::length] +=
                    gain * Sample(std::polar(0.018, phase));
            }
            for (std::size_t i = 0; i < count && double(d_length + i + 1) < ramp; ++i) {
                air.ring[n][(stored_at + i) % Air::length] *=
                    float(double(d_length + i + 1) / ramp);
            }
            if (logs) {
                examine(samples, count);
            }
        }
        air.pieces[air.pieces_written % Air::most_pieces] = { first, std::int64_t(count),
                                                              stored_at };
        air.samples_written += std::int64_t(count);
        ++air.pieces_written;
    }

    std::shared_ptr<Radio> d_radio;
    std::size_t d_channels;
    int d_stall;
    int d_bursts = 0;
    double d_time = 0;
    std::int64_t d_length = 0;
    float d_least = 0; // of the burst's samples' powers
    float d_most = 0;
    std::int64_t d_zeros_before = 0;
    std::int64_t d_sounded_until = 0;
    bool d_dropping = false;
    std::deque<std::pair<std::size_t, double>>
        d_pieces; // in the buffer: samples, and when they leave
    std::size_t d_held = 0;
    std::mutex d_mutex;
    std::condition_variable d_news;
    std::deque<Event> d_events;
};

} // namespace snc_test

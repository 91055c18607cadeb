#pragma once

#include "playout.h"
#include <uhd/stream.hpp>
#include <optional>

namespace uhd::rfnoc {
struct action_info;
}

namespace snc_test {

// Newer UHD requires the two methods that take this, and older UHD has none to override.
using Action = std::shared_ptr<uhd::rfnoc::action_info>;

//! Takes samples as far ahead as the radio's buffer holds, and radiates them at their time stamp.
class Transmitter : public uhd::tx_streamer
{
public:
    Transmitter(std::shared_ptr<Radio> radio, const std::vector<std::size_t>& channels)
        : d_radio(std::move(radio)),
          d_playout(d_radio),
          d_channels(channels.size()),
          d_stall(d_radio->args.cast<int>("stall_burst", -1)),
          d_lost_send(d_radio->args.cast<int>("lost_packet", -1))
    {
        d_radio->add_streamer(d_radio->tx, int(d_channels));
        for (const std::size_t channel : channels) {
            d_radio->log("tx_stream", channel);
        }
    }
    ~Transmitter() override { d_radio->tx.streaming = 0; }

    std::size_t get_num_channels() const override { return d_channels; }
    void post_output_action(const Action& /*action*/, std::size_t /*port*/) {}
    std::size_t get_max_num_samps() const override { return Playout::packet; }

    std::size_t send(const buffs_type& buffers,
                     std::size_t count,
                     const uhd::tx_metadata_t& given,
                     double /*timeout*/) override
    {
        if (count == 0 && given.start_of_burst) {
            d_kept = given;
            return 0;
        }
        const uhd::tx_metadata_t metadata = with_kept_start(given, count);
        const double rate = d_radio->rate(d_radio->tx);
        // RFNoC's packets have no flag for a start, and only a burst's first one sets the time.
        if (!d_in_burst || (metadata.start_of_burst && !d_radio->profile.is_rfnoc)) {
            begin(metadata, count);
        }
        if (!d_is_timed && (d_length == 0 || d_time + double(d_length) / rate < d_radio->now())) {
            const double soon = std::max(d_playout.free_at(), d_radio->now() + link_seconds);
            d_time = (std::ceil(soon * rate) - double(d_length)) / rate;
        }
        const double due = d_time + double(d_length) / rate;
        const std::size_t sent = std::max<std::size_t>(count, 1); // An empty send becomes a zero.
        const std::size_t late = d_playout.take(sent, due, rate);
        wait_for_room(count, d_radio->host_seconds() + d_playout.free_at() - d_radio->now());
        if (late > 0) { // One of a B210's mixers starts again (duc_chain.v).
            d_last_mixer_start = due + double(late) / rate;
        }
        if (late < count) {
            d_length += std::int64_t(late);
            radiate(buffers, late, count - late, rate);
            d_length -= std::int64_t(late);
        }
        d_length += std::int64_t(sent);
        d_has_samples = d_has_samples || count > 0;
        if (metadata.end_of_burst) {
            end(count > 0 ? "burst" : "stopped");
        }
        return count;
    }

    bool recv_async_msg(uhd::async_metadata_t& event, double timeout) override
    {
        const double deadline = d_radio->host_seconds() + timeout / d_radio->slow_motion;
        while (!d_playout.next_event(event)) {
            if (d_radio->host_seconds() > deadline) {
                return false;
            }
            d_radio->pause(1e-3);
        }
        return true;
    }

private:
    static constexpr double link_seconds = 5e-3; // for an untimed sample to go out; a guess

    //! UHD keeps an empty start of burst, and its flags replace those of the next send. The classic
    //! drivers wait for one with samples (tx_streamer_impl.hpp; super_send_packet_handler.hpp).
    uhd::tx_metadata_t with_kept_start(const uhd::tx_metadata_t& given, std::size_t count)
    {
        if (!d_kept || (count == 0 && !d_radio->profile.is_rfnoc)) {
            return given;
        }
        uhd::tx_metadata_t metadata = *std::exchange(d_kept, std::nullopt);
        if (given.has_time_spec) {
            metadata.has_time_spec = true;
            metadata.time_spec = given.time_spec;
        }
        return metadata;
    }

    void begin(const uhd::tx_metadata_t& metadata, std::size_t count)
    {
        if (count > 0 && d_bursts++ == d_stall) {
            d_radio->pause(0.6);
        }
        d_in_burst = true;
        d_is_timed = metadata.has_time_spec;
        d_time = d_last_mixer_start = metadata.time_spec.get_real_secs();
        if (d_is_timed && count > 0) {
            d_radio->tx.held_shift = 0;
        }
        d_length = d_last_is_early = 0;
        d_least = 1e9;
        d_most = 0;
        d_zeros_before = d_sounded_until = 0;
    }

    void end(const std::string& fate)
    {
        d_in_burst = false;
        const bool is_whole = d_playout.end_burst();
        if (std::exchange(d_has_samples, false)) {
            if (is_whole) {
                cut_end();
            }
            d_radio->log(is_whole ? fate : "dropped", d_time, d_length, d_least, d_most,
                         d_zeros_before, d_length - d_sounded_until);
        }
    }

    void wait_for_room(std::size_t count, double leaves)
    {
        for (d_held += count; double(d_held) > d_radio->profile.buffer && !d_pieces.empty();
             d_pieces.pop_front()) {
            d_radio->pause(d_pieces.front().second - d_radio->host_seconds());
            d_held -= d_pieces.front().first;
        }
        d_pieces.emplace_back(count, leaves);
    }

    void cut_end()
    {
        Air& air = *d_radio->air;
        const auto cut = std::min<std::int64_t>(d_radio->profile.cut_samples, d_length);
        for (std::size_t n = 0; n < d_channels; ++n) {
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

    void radiate(const buffs_type& buffers, std::size_t skipped, std::size_t count, double rate)
    {
        Air& air = *d_radio->air;
        const Side& side = d_radio->tx;
        const double pace = d_radio->pace();
        air.rate = rate * pace;
        air.frequency = (side.oscillator + side.shift - side.held_shift) * pace;
        air.antennas = int(d_channels);
        const std::int64_t first =
            std::llround(d_radio->epoch * rate * pace) + std::llround(d_time * rate) + d_length;
        const Profile& profile = d_radio->profile;
        const auto level =
            float(std::pow(10, (profile.full_power_dbm + side.gain - profile.most_tx_gain) / 20));
        const double ramp = profile.ramp_seconds * rate; // samples
        // The oscillator leaks, typically 35 dB under full scale. Out of band, nobody hears it.
        const double leak_turns = -side.shift / rate;
        const std::int64_t stored_at = air.samples_written;
        const bool logs = d_radio->calls.is_open();
        const bool leaks = std::abs(leak_turns) < 0.5;
        for (std::size_t n = 0; n < d_channels; ++n) {
            const auto* samples = static_cast<const Sample*>(buffers[n]) + skipped;
            const bool is_last = n + 1 == d_channels;
            const double started = is_last && d_is_timed ? d_last_mixer_start : d_time;
            const double skew = is_last ? d_radio->dac_skew_ticks / d_radio->clock : 0;
            const Sample gain = level * std::conj(side.mixer_turn(started + skew));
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
        misplace_last_channel(stored_at, std::int64_t(count));
        if (air.pieces_written == 0) {
            air.epoch = first;
        }
        air.pieces[air.pieces_written % Air::most_pieces] = { first, std::int64_t(count),
                                                              stored_at };
        air.samples_written += std::int64_t(count);
        ++air.pieces_written;
    }

    //! RFNoC closes the hole that a lost packet leaves, so that channel is early from then on.
    void misplace_last_channel(std::int64_t stored_at, std::int64_t count)
    {
        auto& ring = d_radio->air->ring[d_channels - 1];
        if (d_sends++ == d_lost_send) {
            d_playout.lose_packet();
            const auto lost = std::min<std::int64_t>(count, Playout::packet);
            for (auto at = stored_at + count - lost; at < stored_at + count; ++at) {
                ring[at % Air::length] = 0;
            }
            d_last_is_early = d_radio->profile.is_rfnoc ? lost : 0;
            return;
        }
        for (auto at = stored_at; d_last_is_early > 0 && at < stored_at + count; ++at) {
            ring[(at - d_last_is_early) % Air::length] = std::exchange(ring[at % Air::length], 0);
        }
    }

    std::shared_ptr<Radio> d_radio;
    Playout d_playout;
    std::size_t d_channels;
    int d_stall;
    int d_lost_send;
    int d_bursts = 0;
    int d_sends = 0;
    std::optional<uhd::tx_metadata_t> d_kept;
    std::deque<std::pair<std::size_t, double>>
        d_pieces; // in the buffer: samples, and when they leave
    std::size_t d_held = 0;

    // These describe the burst that is passing.
    bool d_in_burst = false;
    bool d_is_timed = false;
    bool d_has_samples = false;
    double d_time = 0;
    std::int64_t d_length = 0;
    double d_last_mixer_start = 0;    // the last channel's
    std::int64_t d_last_is_early = 0; // by so many samples
    float d_least = 0;                // of the samples' powers
    float d_most = 0;
    std::int64_t d_zeros_before = 0;
    std::int64_t d_sounded_until = 0;
};

} // namespace snc_test

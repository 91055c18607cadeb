#pragma once

#include "echoes.h"
#include "transmitter.h"
#include <condition_variable>

namespace snc_test {

//! Samples the air by its own oscillator, and hands each packet over once its time has passed.
class Receiver : public uhd::rx_streamer
{
public:
    Receiver(std::shared_ptr<Radio> radio, const std::vector<std::size_t>& channels)
        : d_radio(std::move(radio)),
          d_random(d_radio->args.cast<int>("seed", 0) + 97 * d_radio->args.cast<int>("place", 0)),
          d_delays(d_radio->args.cast<int>("seed", 0)),
          d_echoes(d_radio->args, d_radio->profile.is_b200),
          d_echo_channels(d_radio->args.cast<int>("echo_channels", 0)),
          d_overflow_call(d_radio->args.cast<int>("overflow_at", -1)),
          d_broken_read(d_radio->args.cast<int>("broken_at", -1))
    {
        d_radio->add_streamer(d_radio->rx, int(channels.size()));
        for (const std::size_t channel : channels) {
            const int place = d_radio->args.cast<int>("place", 0) + int(channel);
            d_chains.push_back({ paths_to(d_radio->args, place), int(channel) });
            d_radio->log("rx_stream", channel);
        }
        for (int n = 0; d_echo_channels > 0 && n < Air::most_antennas; ++n) {
            const auto& [sends, hears] =
                std::pair(d_echoes.transmit_chain(n), d_echoes.receive_chain(n));
            d_radio->log("chains", std::arg(sends.gain), sends.seconds, std::arg(hears.gain),
                         hears.seconds);
        }
        std::normal_distribution<float> normal(0, std::sqrt(0.5F));
        std::generate(d_noise.begin(), d_noise.end(), [&] {
            return Sample{ normal(d_random), normal(d_random) };
        });
    }
    ~Receiver() override { d_radio->rx.streaming = 0; }

    std::size_t get_num_channels() const override { return d_chains.size(); }
    void post_input_action(const Action& /*action*/, std::size_t /*port*/) {}
    std::size_t get_max_num_samps() const override { return packet; }

    void issue_stream_cmd(const uhd::stream_cmd_t& command) override
    {
        const std::lock_guard lock(d_mutex);
        if (command.stream_mode == uhd::stream_cmd_t::STREAM_MODE_STOP_CONTINUOUS) {
            stop();
            return;
        }
        if (d_delay == 0) {
            choose_delay();
        }
        const double now = d_radio->now();
        const double start = command.stream_now ? now : command.time_spec.get_real_secs();
        const double rate = d_radio->rate(d_radio->rx);
        const auto first =
            std::llround(start * rate) +
            std::int64_t(std::ceil(d_radio->profile.late_ticks * rate / d_radio->clock));
        const bool endless = command.stream_mode == uhd::stream_cmd_t::STREAM_MODE_START_CONTINUOUS;
        const bool late = start < now || d_windows == d_radio->args.cast<int>("late_window", -1);
        const auto to_come = std::count_if(d_requests.begin(), d_requests.end(),
                                           [&](const Request& r) { return r.seconds > now; });
        if (to_come < command_room) {
            d_requests.push_back({ start, first,
                                   endless ? INT64_MAX : first + std::int64_t(command.num_samps),
                                   late && !endless });
        }
        d_windows += endless ? 0 : 1;
        d_news.notify_one();
    }

    std::size_t recv(const buffs_type& buffers,
                     std::size_t most,
                     uhd::rx_metadata_t& metadata,
                     double timeout,
                     bool one_packet) override
    {
        metadata.reset();
        if (d_reads++ == d_broken_read) {
            throw uhd::io_error("the cable to the radio was pulled");
        }
        const auto count =
            next_samples(std::min(most, one_packet ? packet : 8 * packet), timeout, metadata);
        if (count == 0) {
            return 0;
        }
        const double rate = d_radio->rate(d_radio->rx);
        d_radio->pause(double(d_next + count) / rate - d_radio->now());
        if (d_echo_channels > 0) {
            d_echoes.gather(*d_radio->air, std::llround(air_position(rate)), count,
                            double(d_next) / rate);
        }
        for (std::size_t c = 0; c < d_chains.size(); ++c) {
            auto* out = static_cast<Sample*>(buffers[c]);
            if (d_chains[c].channel < d_echo_channels) {
                d_echoes.hear(d_chains[c].channel, count, out);
            } else {
                listen(d_chains[c], rate, count, out);
            }
            std::fill(out +
                          std::clamp<std::int64_t>(d_mixed_until - d_next, 0, std::int64_t(count)),
                      out + count, Sample()); // What is not mixed down misses the filter's band.
            convert(d_chains[c], rate, count, out);
        }
        metadata.has_time_spec = true;
        metadata.time_spec = uhd::time_spec_t::from_ticks(d_next, rate);
        return count;
    }

private:
    static constexpr std::size_t packet = 2000;
    static constexpr int taps = interpolation_taps;
    static constexpr std::size_t stretch = 500; // samples for which the sampling phase is held
    static constexpr int command_room = 32;     // rfnoc_block_radio_regs.vh, CMD_FIFO_SPACE_MAX

    static constexpr double usb_seconds = 1e-3; // typical

    struct Chain {
        std::vector<Path> paths;
        int channel = 0;
        Sample dc = 0;
    };

    //! A stream command, in samples by the radio's clock.
    struct Request {
        double seconds;
        std::int64_t next;
        std::int64_t end;
        bool late;
    };

    //! A B200's stop waits in the queue of commands (new_rx_control.v). So a timed start ahead of
    //! it still gives one sample, and a running stream a last packet, a moment later.
    void stop()
    {
        d_delay = 0;
        if (!d_radio->profile.is_b200) {
            d_requests.clear();
        }
        const double soon = d_radio->now() + usb_seconds;
        for (Request& request : d_requests) {
            if (request.end == INT64_MAX) {
                request.end = std::max<std::int64_t>(
                    request.next + 1, std::llround(soon * d_radio->rate(d_radio->rx)));
            }
        }
    }

    //! Users of a B210 report 46 to 165 samples from transmit to receive, by the rate and from
    //! start to start. The spread within that range is ours.
    void choose_delay()
    {
        const double rate = d_radio->rate(d_radio->rx);
        d_spread = (d_spread + 1 + d_delays() % 4) % 5;
        d_delay = 46 + std::min(115.0, std::round(115 * rate / 30e6)) + double(d_spread);
        d_radio->log("delay", double(d_delay));
    }

    //! Sets d_next and returns how many samples follow it, or sets an error and returns 0.
    //! A window ends a call, and a late command gives only an error (rx_streamer_impl.hpp;
    //! radio_rx_core.v).
    std::size_t next_samples(std::size_t most, double timeout, uhd::rx_metadata_t& metadata)
    {
        using Metadata = uhd::rx_metadata_t;
        std::unique_lock lock(d_mutex);
        d_news.wait_for(lock, std::chrono::duration<double>(timeout),
                        [this] { return !d_requests.empty(); });
        metadata.error_code = Metadata::ERROR_CODE_TIMEOUT;
        if (d_requests.empty()) {
            return 0;
        }
        Request& request = d_requests.front();
        const double rate = d_radio->rate(d_radio->rx);
        const auto count = std::min<std::int64_t>(std::int64_t(most), request.end - request.next);
        const double wait = double(request.next + count) / rate - d_radio->now();
        const bool endless = request.end == INT64_MAX;
        const double backlog =
            endless ? -wait * rate : double(d_requests.size()) * double(request.end - request.next);
        if (request.late) {
            metadata.error_code = Metadata::ERROR_CODE_LATE_COMMAND;
            d_requests.pop_front();
        } else if (wait > timeout) {
            lock.unlock();
            d_radio->pause(timeout / d_radio->slow_motion);
        } else if (backlog > 0.5 * Air::length || d_calls++ == d_overflow_call) {
            metadata.error_code = Metadata::ERROR_CODE_OVERFLOW;
            overflow(endless, rate);
        } else {
            metadata.error_code = Metadata::ERROR_CODE_NONE;
            d_next = request.next;
            d_mixer_turn = d_radio->rx.mixer_turn(request.seconds);
            const double unmixed = d_radio->profile.unmixed_ticks * rate / d_radio->clock;
            d_mixed_until = request.end - (d_radio->rx.shift != 0 ? std::llround(unmixed) : 0);
            request.next += count;
            metadata.end_of_burst = request.next == request.end;
            if (metadata.end_of_burst) {
                d_requests.pop_front();
            }
            return count;
        }
        return 0;
    }

    //! The stream stops and is flushed, and only an endless one starts again, 10 ms later
    //! (b200_io_impl.cpp, handle_overflow). That is a start too, so the delay may change.
    void overflow(bool endless, double rate)
    {
        d_radio->log("overflow");
        if (endless) {
            Request& stream = d_requests.front();
            stream.next = std::llround((d_radio->now() + 0.01) * rate);
            stream.seconds = double(stream.next) / rate;
        } else {
            d_requests.clear();
        }
        choose_delay();
    }

    //! Where in the air the next sample is taken, if the transmitter runs at this rate.
    double air_position(double rate) const
    {
        return double(std::llround(d_radio->epoch * rate * d_radio->pace()) + d_next) - d_delay;
    }

    //! What reaches one antenna port, in the square roots of milliwatts.
    void listen(Chain& chain, double rate, std::size_t count, Sample* out)
    {
        const Air& air = *d_radio->air;
        const double pace = d_radio->pace();
        const double offset = air.frequency - (d_radio->rx.oscillator + d_radio->rx.shift) * pace;
        const double step = air.rate / (rate * pace);
        std::fill_n(out, count, Sample());
        if (std::abs(step - 1) > 1e-3 || std::abs(offset) > rate / 2) {
            return; // Another band, or a rate that this model cannot convert.
        }
        const double start = air_position(rate);
        const double seconds = start / (rate * pace);
        const auto first = std::int64_t(start * step) - taps;
        if (!mix(chain, seconds, first, count + 3 * taps)) {
            return;
        }
        for (std::size_t done = 0; done < count; done += stretch) {
            const double position = (start + double(done)) * step - double(first);
            interpolate(d_mixed.data(), position, std::min(stretch, count - done), out + done);
        }
        const double turn = 2 * pi * offset / (rate * pace);
        std::array<Sample, stretch> within;
        within[0] = 1;
        const Sample each(std::polar(1.0, turn));
        for (std::size_t i = 1; i < stretch; ++i) {
            within[i] = within[i - 1] * each;
        }
        for (std::size_t done = 0; done < count; done += stretch) {
            const Sample phase(std::polar(1.0, turn * double(d_next + done)));
            for (std::size_t i = 0; i < std::min(stretch, count - done); ++i) {
                out[done + i] *= phase * within[i];
            }
        }
    }

    //! Sums the antennas' samples from `first` on, with gains that move from packet to packet.
    //! False if all were silent.
    bool mix(Chain& chain, double seconds, std::int64_t first, std::size_t count)
    {
        const Air& air = *d_radio->air;
        d_mixed.assign(count, Sample());
        bool heard = false;
        for (Path& path : chain.paths) {
            const std::int64_t sent_at = first - std::llround(path.delay() * air.rate);
            for (int n = 0; n < air.antennas; ++n) {
                heard |= air.add_to(n, sent_at, std::int64_t(count),
                                    path.gain(n, seconds - double(air.epoch) / air.rate),
                                    d_mixed.data());
            }
        }
        return heard;
    }

    //! Gain, noise, the converter's full scale, and the DC filter at the oscillator's frequency.
    void convert(Chain& chain, double rate, std::size_t count, Sample* out)
    {
        const Profile& profile = d_radio->profile;
        const double gain_db = d_radio->rx.gain; // At 0 dB, 0 dBm is taken as full scale.
        const Sample gain = float(std::pow(10, gain_db / 20)) * d_mixer_turn;
        const double thermal = std::pow(10, (-174 + 8 + gain_db) / 10); // a noise figure of 8 dB
        const auto noise =
            float(std::sqrt(rate * (thermal + std::pow(10, profile.floor_dbfs_hz / 10))));
        const Sample* draws = &d_noise[d_random() % (d_noise.size() - count)];
        for (std::size_t i = 0; i < count; ++i) {
            const Sample sample = gain * out[i] + noise * draws[i];
            out[i] = { std::clamp(sample.real(), -1.0F, 1.0F),
                       std::clamp(sample.imag(), -1.0F, 1.0F) };
        }
        const double notch_turns = -d_radio->rx.shift / rate;
        if (profile.notch_seconds > 0 && std::abs(notch_turns) < 0.5) {
            const Sample turn(std::polar(1.0, 2 * pi * notch_turns));
            const auto share = float(1 / (profile.notch_seconds * rate));
            for (std::size_t i = 0; i < count; ++i) {
                out[i] -= chain.dc;
                chain.dc = (chain.dc + share * out[i]) * turn;
            }
        }
    }

    std::shared_ptr<Radio> d_radio;
    std::vector<Chain> d_chains;
    std::mt19937 d_random;
    std::mt19937 d_delays;
    Echoes d_echoes;
    int d_echo_channels;
    int d_overflow_call;
    int d_broken_read;
    int d_reads = 0;
    std::size_t d_spread = 0;
    int d_calls = 0;
    int d_windows = 0;
    std::vector<Sample> d_noise = std::vector<Sample>(1 << 18);
    std::vector<Sample> d_mixed;
    std::mutex d_mutex;
    std::condition_variable d_news;
    std::deque<Request> d_requests;
    std::int64_t d_next = 0; // the time of the samples being made
    std::int64_t d_mixed_until = 0;
    Sample d_mixer_turn = 1;
    std::atomic<double> d_delay{ 0 }; // samples; 0 until the stream starts
};

} // namespace snc_test

#pragma once

#include "transmitter.h"

namespace snc_test {

//! Samples the air by its own oscillator, and hands each packet over once its time has passed.
class Receiver : public uhd::rx_streamer
{
public:
    Receiver(std::shared_ptr<Radio> radio, const std::vector<std::size_t>& channels)
        : d_radio(std::move(radio)),
          d_random(d_radio->args.cast<int>("seed", 0) + 97 * d_radio->args.cast<int>("place", 0))
    {
        d_radio->add_streamer(d_radio->rx, int(channels.size()));
        for (const std::size_t channel : channels) {
            const int place = d_radio->args.cast<int>("place", 0) + int(channel);
            d_chains.push_back({ Path(d_radio->args, place) });
            d_radio->log("rx_stream", channel);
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
        d_running = command.stream_mode == uhd::stream_cmd_t::STREAM_MODE_START_CONTINUOUS;
        if (d_running) {
            const double rate = d_radio->rate(d_radio->rx);
            const double start =
                command.stream_now ? d_radio->now() : command.time_spec.get_real_secs();
            d_next = std::llround(start * rate);
            // Users of a B210 report 46 to 165 samples from transmit to receive, by the rate and
            // from start to start. The spread within that range is ours.
            d_delay = 46 + std::min(115.0, std::round(115 * rate / 30e6)) + double(d_random() % 5);
            d_radio->log("delay", d_delay);
        }
    }

    std::size_t recv(const buffs_type& buffers,
                     std::size_t most,
                     uhd::rx_metadata_t& metadata,
                     double timeout,
                     bool one_packet) override
    {
        metadata.reset();
        const double rate = d_radio->rate(d_radio->rx);
        const auto count = std::min(most, one_packet ? packet : 8 * packet);
        const double wait = double(d_next + count) / rate - d_radio->now();
        if (!d_running || wait > timeout) {
            pause(timeout);
            metadata.error_code = uhd::rx_metadata_t::ERROR_CODE_TIMEOUT;
            return 0;
        }
        if (-wait * rate > 0.5 * Air::length) {
            d_next = std::llround(d_radio->now() * rate);
            metadata.error_code = uhd::rx_metadata_t::ERROR_CODE_OVERFLOW;
            return 0;
        }
        pause(wait);
        for (std::size_t c = 0; c < d_chains.size(); ++c) {
            auto* out = static_cast<Sample*>(buffers[c]);
            listen(d_chains[c], rate, count, out);
            convert(d_chains[c], rate, count, out);
        }
        metadata.has_time_spec = true;
        metadata.time_spec = uhd::time_spec_t::from_ticks(d_next, rate);
        d_next += std::int64_t(count);
        return count;
    }

private:
    static constexpr std::size_t packet = 2000;
    static constexpr int taps = 8;
    static constexpr std::size_t stretch = 500; // samples for which the sampling phase is held

    struct Chain {
        Path path;
        Sample dc = 0;
    };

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
        const double start = double(std::llround(d_radio->epoch * rate * pace) + d_next) - d_delay;
        const double seconds = start / (rate * pace);
        const auto first = std::int64_t(start * step) - taps;
        mix(chain, seconds, first, count + 3 * taps);
        for (std::size_t done = 0; done < count; done += stretch) {
            const double position = (start + double(done)) * step - double(first);
            interpolate(position, std::min(stretch, count - done), out + done);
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
    void mix(Chain& chain, double seconds, std::int64_t first, std::size_t count)
    {
        const Air& air = *d_radio->air;
        const auto sent = std::size_t(std::clamp<std::int64_t>(air.written - first, 0, count));
        d_mixed.resize(count);
        std::fill(d_mixed.begin(), d_mixed.end(), Sample());
        for (int n = 0; n < air.antennas; ++n) {
            const Sample gain = chain.path.gain(n, seconds);
            for (std::size_t done = 0; done < sent;) {
                const std::size_t at = (first + done) % Air::length;
                const std::size_t run = std::min<std::size_t>(sent - done, Air::length - at);
                for (std::size_t i = 0; i < run; ++i) {
                    d_mixed[done + i] += gain * air.ring[n][at + i];
                }
                done += run;
            }
        }
    }

    //! A sinc under a Hann window.
    void interpolate(double position, std::size_t count, Sample* out) const
    {
        const int whole = int(position);
        std::array<float, taps> weights;
        for (int tap = 0; tap < taps; ++tap) {
            const double x = pi * (tap + 1 - taps / 2.0 - (position - whole)) + 1e-9;
            weights[tap] = float(std::sin(x) / x * std::pow(std::cos(x / taps), 2));
        }
        const auto* __restrict in = reinterpret_cast<const float*>(&d_mixed[whole + 1 - taps / 2]);
        auto* __restrict parts = reinterpret_cast<float*>(out);
        for (std::size_t i = 0; i < 2 * count; ++i) {
            float sum = 0;
            for (int tap = 0; tap < taps; ++tap) {
                sum += weights[tap] * in[i + 2 * tap];
            }
            parts[i] = sum;
        }
    }

    //! Gain, noise, the converter's full scale, and the DC filter at the oscillator's frequency.
    void convert(Chain& chain, double rate, std::size_t count, Sample* out)
    {
        const Profile& profile = d_radio->profile;
        const double gain_db = d_radio->rx.gain; // At 0 dB, 0 dBm is taken as full scale.
        const auto gain = float(std::pow(10, gain_db / 20));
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
    std::vector<Sample> d_noise = std::vector<Sample>(1 << 18);
    std::vector<Sample> d_mixed;
    std::atomic<bool> d_running{ false };
    std::int64_t d_next = 0; // the next sample's time, in samples
    double d_delay = 0;      // samples
};

} // namespace snc_test

#pragma once

// A test radio's state, which its property tree sets and its streamers read.

#include "air.h"
#include "profiles.h"
#include <algorithm>
#include <chrono>
#include <fstream>
#include <mutex>
#include <thread>

namespace snc_test {

//! One direction. Its channels are taken to be set alike.
struct Side {
    std::atomic<double> wanted_rate{ 0 };
    std::atomic<double> gain{ 0 };
    std::atomic<double> oscillator{ 1e9 };
    std::atomic<double> shift{ 0 }; // from the oscillator to the stream's centre, in Hz
    // The part of `shift` that waits for a time-stamped sample (axi_tag_time.v).
    std::atomic<double> held_shift{ 0 };
    std::atomic<int> streaming{ 0 }; // channels that have a streamer

    //! A digital mixer starts each burst, window or stream at phase 0 (duc_chain.v, ddc_chain.v;
    //! dds_timed.v, ddc.v). This is how far one that never stopped would have turned by then.
    Sample mixer_turn(double seconds) const
    {
        return Sample(std::polar(1.0, 2 * pi * std::fmod(shift * seconds, 1)));
    }
};

struct Radio {
    explicit Radio(const uhd::device_addr_t& address)
        : args(address),
          profile(profile_named(args.get("profile", ""))),
          air(Air::open(args.get("air", ""))),
          clock(args.cast<double>("master_clock_rate", profile.master_clock))
    {
        const auto& others = profile.other_clocks;
        if (!profile.has_free_clock && clock != profile.master_clock &&
            std::find(others.begin(), others.end(), clock) == others.end()) {
            throw uhd::value_error("invalid master clock rate");
        }
        profile.front_end = args.get("front_end", profile.front_end);
        if (args.has_key("log")) {
            calls.open(args["log"], std::ios::app);
            calls.precision(15);
        }
        log("open", double(clock), args.get("dboard_clock_rate", "default"));
    }

    //! Only RFNoC radios take a reference from their address.
    std::string first_source(const std::string& key, const std::string& own) const
    {
        return profile.is_rfnoc ? args.get(key, own) : own;
    }

    //! The true time, which passes `slow_motion` times as slowly as the host's own.
    double host_seconds() const
    {
        const auto uptime = std::chrono::steady_clock::now().time_since_epoch();
        return std::chrono::duration<double>(uptime).count() / slow_motion;
    }

    void pause(double seconds) const
    {
        std::this_thread::sleep_for(std::chrono::duration<double>(seconds * slow_motion));
    }

    //! How fast this radio's oscillator runs. An external reference is taken to be exact.
    double pace() const { return external ? 1 : 1 + 1e-6 * args.cast<double>("ppm", profile.ppm); }
    double time_at(double host) const { return (host - epoch) * pace(); }
    double host_time(double time) const { return epoch + time / pace(); }
    double now() const { return time_at(host_seconds()); }
    void set_time(double time) { epoch = host_seconds() - time / pace(); }

    //! The master clock over a whole number.
    double rate(const Side& side) const
    {
        const double wanted = side.wanted_rate > 0 ? double(side.wanted_rate) : 1e6;
        return clock / std::max(1.0, std::round(clock / wanted));
    }

    //! A B200 picks the highest power of two times the sample rate that its channels allow,
    //! but 1 in place of 2 (ad936x_manager.cpp, get_auto_tick_rate), at each new rate and each new
    //! streamer (b200_io_impl.cpp). Its counters and mixers count ticks, so time and tuning jump.
    void choose_clock(int channels)
    {
        const double wanted = std::max<double>(tx.wanted_rate, rx.wanted_rate);
        if (!profile.is_b200 || args.has_key("master_clock_rate") || wanted == 0) {
            return;
        }
        const double multiplier = std::exp2(std::floor(std::log2(61.44e6 / channels / wanted)));
        const double chosen = wanted * (multiplier == 2 ? 1 : multiplier);
        if (const double change = chosen / clock.exchange(chosen); change != 1) {
            set_time(now() / change);
            tx.shift = tx.shift * change;
            rx.shift = rx.shift * change;
            log("master_clock", chosen);
        }
    }

    void add_streamer(Side& side, int channels)
    {
        choose_clock(channels);
        const Side& other = &side == &tx ? rx : tx;
        if (profile.is_b200 && channels + other.streaming == 3) { // b200_impl.cpp, update_enables
            throw uhd::runtime_error("b200: 2 RX 1 TX and 1 RX 2 TX configurations not possible");
        }
        if (args.has_key("no_stream")) {
            throw uhd::runtime_error("the link to the radio is down");
        }
        side.streaming = channels;
    }

    template <class... Words>
    void log(const Words&... words)
    {
        const std::lock_guard lock(mutex);
        if (calls.is_open()) {
            ((calls << words << ' '), ...) << std::endl;
        }
    }

    uhd::device_addr_t args;
    const char* slowed = std::getenv("SNC_SLOW_MOTION");
    double slow_motion = slowed ? std::max(std::atof(slowed), 1.0) : 1;
    Profile profile;
    std::shared_ptr<Air> air;
    std::atomic<double> clock;
    std::atomic<double> epoch{ host_seconds() };
    std::atomic<bool> external{ first_source("clock_source", "internal") != "internal" };
    std::atomic<bool> has_command_time{ false };
    std::atomic<int> dac_skew_ticks{ 0 }; // of the last transmit channel
    Side tx;
    Side rx;
    std::mutex mutex;
    std::ofstream calls;
};

} // namespace snc_test

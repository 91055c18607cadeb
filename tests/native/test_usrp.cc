// A simulated radio that UHD loads as a plugin, so that the real gr-uhd can be tested.
//
//   type=snc_test         required
//   profile=NAME          b210, x310, n320, n310, e320 or n210; without it, a radio with no quirks
//   front_end=NAME        another daughterboard's name
//   serial=S, boards=B    which radio this is, and of how many boards of two channels
//   air=PATH              radios that name one file hear each other
//   room=rayleigh|cable, seed=, doppler_hz=, loss_db=, place=P
//                         what this radio's receivers hear: channel c is at place P + c
//   in_sight=P            place P is straight ahead and hears no reflection, as on a cable
//   angle_deg=, turntable=PATH   or it stands at this angle from a half-wavelength line of
//   antennas,
//                         or at the angle that this file holds at the moment
//   spread_ns=            and over six paths, each delayed by a whole number of samples
//   chain_deg=D           antenna n arrives turned by n D
//   echo_channels=K       the first K receive channels are a radar's array, and hear instead:
//   isolation_db=         the leakage from each transmit antenna; or with room=cable, that alone
//   reflectors=R:V:A:S/.. each at a range at time 0, with a speed, an angle and a cross-section
//   people=, rotors=      likewise, with swinging limbs or turning blades
//   chain_seed=, skew_ns= through chains with random phases, gains and delays,
//   phase_noise_deg=      and with this RMS phase on each oscillator
//   ppm=                  the oscillator's error; by default the profile's tolerance
//
// With SNC_SLOW_MOTION=K in the environment, its time passes K times as slowly.
//
// Faults: stall_burst=K (the host stalls 0.6 s there), unlocked=SENSOR, unplugged=ANTENNA,
// lo_misses=K (the LO fails to lock in the first K tunings), no_pps, no_stream, always_late,
// overflow_at=K and broken_at=K (in the Kth read), late_window=K (the Kth timed command comes
// late) and lost_packet=K (the last channel loses a packet of the Kth send).

#include "test_usrp/receiver.h"
#include <uhd/device.hpp>
#include <uhd/property_tree.hpp>
#include <uhd/types/ranges.hpp>
#include <uhd/types/sensors.hpp>
#include <uhd/usrp/mboard_eeprom.hpp>
#include <uhd/usrp/subdev_spec.hpp>
#include <uhd/utils/static.hpp>
#include <filesystem>
#include <set>

namespace snc_test {
namespace {

//! A radio belongs to one process, and others do not even find it (b200_impl.cpp, b200_find;
//! x300_eth_mgr.cpp, find).
class Claim
{
public:
    explicit Claim(const uhd::device_addr_t& args) : d_path(path_of(args))
    {
        struct flock whole = { F_WRLCK, SEEK_SET, 0, 0, 0 };
        if (!d_path.empty()) {
            d_file = open(d_path.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0600);
            fcntl(d_file, F_SETLK, &whole);
            ours().insert(d_path);
        }
    }
    Claim(const Claim&) = delete;
    ~Claim()
    {
        close(d_file);
        ours().erase(d_path);
    }

    static bool is_another_processes(const uhd::device_addr_t& args)
    {
        const std::string path = path_of(args);
        if (ours().count(path) > 0) { // Closing the file again would drop our own lock.
            return false;
        }
        struct flock whole = { F_WRLCK, SEEK_SET, 0, 0, 0 };
        const int file = open(path.c_str(), O_RDWR);
        const bool held = file >= 0 && fcntl(file, F_GETLK, &whole) == 0 && whole.l_type != F_UNLCK;
        close(file);
        return held;
    }

private:
    static std::string path_of(const uhd::device_addr_t& args)
    {
        return args.get("air", "").empty() ? ""
                                           : std::filesystem::absolute(args["air"]).string() +
                                                 ".claim" + args.get("serial", "0");
    }
    static std::set<std::string>& ours()
    {
        static auto* paths = new std::set<std::string>; // Radios may outlive the statics.
        return *paths;
    }

    std::string d_path;
    int d_file = -1;
};

//! The property tree that UHD's classic multi_usrp expects.
class TestUsrp : public uhd::device
{
public:
    explicit TestUsrp(const uhd::device_addr_t& args)
        : d_claim(args), d_radio(std::make_shared<Radio>(args))
    {
        _type = USRP;
        _tree = uhd::property_tree::make();
        for (int board = 0; board < args.cast<int>("boards", 1); ++board) {
            const uhd::fs_path root = uhd::fs_path("/mboards") / board;
            uhd::usrp::mboard_eeprom_t eeprom;
            eeprom["serial"] = args["serial"];
            _tree->create<uhd::usrp::mboard_eeprom_t>(root / "eeprom").set(eeprom);
            _tree->create<std::string>(root / "name").set(d_radio->profile.name);
            add_clock(root, board);
            for (const std::string way : { "tx", "rx" }) {
                _tree->create<uhd::usrp::subdev_spec_t>(root / (way + "_subdev_spec"))
                    .set(uhd::usrp::subdev_spec_t("A:0 A:1"));
                _tree->create<int>(root / (way + "_codecs") / "A/gains");
                for (int chain = 0; chain < 2; ++chain) {
                    add_converter(root / (way + "_dsps") / chain, way);
                    add_front_end(root / "dboards/A" / (way + "_frontends") / chain, way,
                                  2 * board + chain);
                }
            }
        }
    }

    uhd::rx_streamer::sptr get_rx_stream(const uhd::stream_args_t& args) override
    {
        return std::make_shared<Receiver>(d_radio, args.channels);
    }
    uhd::tx_streamer::sptr get_tx_stream(const uhd::stream_args_t& args) override
    {
        return std::make_shared<Transmitter>(d_radio, args.channels);
    }

    bool recv_async_msg(uhd::async_metadata_t& /*event*/, double /*timeout*/) override
    {
        return false;
    }

private:
    Side& side(const std::string& way) { return way == "tx" ? d_radio->tx : d_radio->rx; }

    template <class T>
    uhd::property<T>&
    logged(const uhd::fs_path& path, const T& first, const std::string& name, int index)
    {
        return _tree->create<T>(path).set(first).add_coerced_subscriber(
            [this, name, index](const T& value) { d_radio->log(name, index, value); });
    }

    void add_lock(const uhd::fs_path& sensors, const std::string& name, int index)
    {
        _tree->create<uhd::sensor_value_t>(sensors / name).set_publisher([this, name, index] {
            d_radio->log(name, index);
            // dboards.dox: a UBX's lo_locked "can intermittently fail".
            const bool missed =
                name == "lo_locked" && d_tunings <= d_radio->args.cast<int>("lo_misses", -1);
            const bool locked = !missed && d_radio->args.get("unlocked", "") != name;
            return uhd::sensor_value_t(name, locked, "locked", "unlocked");
        });
    }

    void add_clock(const uhd::fs_path& root, int board)
    {
        using Time = uhd::time_spec_t;
        logged(root / "clock_source/value", d_radio->first_source("clock_source", "internal"),
               "clock_source", board)
            .add_coerced_subscriber([this](const std::string& source) {
                const bool was_external = d_radio->external.exchange(source != "internal");
                // This resets the DACs, which only opening aligns (x300_mb_controller.cpp).
                if (d_radio->profile.name == "X310" && (was_external || d_radio->external)) {
                    d_radio->dac_skew_ticks = 1;
                }
            });
        logged(root / "time_source/value",
               d_radio->first_source("time_source", d_radio->profile.time_source), "time_source",
               board);
        add_lock(root / "sensors", "ref_locked", board);
        _tree->create<double>(root / "tick_rate").set_publisher([this] {
            return double(d_radio->clock);
        });
        _tree->create<Time>(root / "time/now")
            .set_publisher([this] { return Time(d_radio->now()); })
            .add_coerced_subscriber([this, board](const Time& time) {
                d_radio->set_time(time.get_real_secs());
                d_radio->log("time_now", board);
            });
        _tree->create<Time>(root / "time/pps")
            .set_publisher([this, root] {
                const bool is_off =
                    _tree->access<std::string>(root / "time_source/value").get() == "none";
                // UHD waits for an edge by the host's clock, so edges come at the host's pace.
                const double pace = d_radio->slow_motion;
                const double edge = std::floor(d_radio->now() * pace) / pace;
                return Time(is_off || d_radio->args.has_key("no_pps") ? 0 : edge);
            })
            .add_coerced_subscriber(
                [this, board](const Time&) { d_radio->log("time_pps", board); });
        _tree->create<Time>(root / "time/cmd")
            .add_coerced_subscriber([this, board](const Time& time) {
                d_radio->has_command_time = time != Time(0.0);
                d_radio->log("command_time", board, time.get_real_secs());
            });
    }

    void add_converter(const uhd::fs_path& dsp, const std::string& way)
    {
        _tree->create<double>(dsp / "rate/value")
            .set_publisher([this, way] { return d_radio->rate(side(way)); })
            .add_coerced_subscriber([this, way](double rate) {
                side(way).wanted_rate = rate;
                d_radio->choose_clock(
                    std::max<int>({ 1, d_radio->tx.streaming, d_radio->rx.streaming }));
            });
        const double sign = way == "tx" ? 1 : -1; // multi_usrp.cpp, TX_SIGN and RX_SIGN
        _tree->create<double>(dsp / "freq/value")
            .set_publisher([this, way, sign] { return sign * side(way).shift; })
            .add_coerced_subscriber([this, way, sign](double hertz) {
                Side& tuned = side(way);
                const double in_effect = tuned.shift - tuned.held_shift;
                tuned.shift = sign * std::clamp(hertz, -d_radio->clock / 2, d_radio->clock / 2);
                const bool waits =
                    way == "tx" && d_radio->profile.is_rfnoc && d_radio->has_command_time;
                tuned.held_shift = waits ? tuned.shift - in_effect : 0;
            });
        _tree->create<uhd::meta_range_t>(dsp / "freq/range").set_publisher([this] {
            return uhd::meta_range_t(-d_radio->clock / 2, d_radio->clock / 2);
        });
        _tree->create<uhd::stream_cmd_t>(dsp / "stream_cmd");
    }

    void add_front_end(const uhd::fs_path& front, const std::string& way, int index)
    {
        const Profile& profile = d_radio->profile;
        _tree->create<std::string>(front / "name")
            .set(profile.front_end + (way == "tx" ? "TX" : "RX"));
        logged<double>(front / "freq/value", 1e9, way + "_tune", index)
            .set_coercer([step = profile.lo_step](double hertz) {
                return step > 0 ? step * std::round(hertz / step) : hertz;
            })
            .add_coerced_subscriber([this, way, index](double hertz) {
                side(way).oscillator = hertz;
                d_tunings += index == 0 ? 1 : 0;
            });
        _tree->create<uhd::meta_range_t>(front / "freq/range").set({ 5e7, 6e9 });
        // UHD's gain_group.cpp clips a gain to this range, and says nothing.
        const double most = way == "tx" ? profile.most_tx_gain : profile.most_rx_gain;
        _tree->create<uhd::meta_range_t>(front / "gains/main/range")
            .set({ 0, most, profile.gain_step });
        logged<double>(front / "gains/main/value", 0, way + "_gain", index)
            .add_coerced_subscriber([this, way](double gain) { side(way).gain = gain; });
        logged<std::string>(front / "antenna/value", "TX/RX", way + "_antenna", index);
        _tree->create<double>(front / "bandwidth/value").set(profile.bandwidth);
        add_lock(front / "sensors", "lo_locked", index);
    }

    Claim d_claim;
    std::shared_ptr<Radio> d_radio;
    int d_tunings = 0;
};

//! UHD gives the blocks of one process the same device if these results are equal (device.cpp).
uhd::device_addrs_t find(const uhd::device_addr_t& hint)
{
    if (hint.get("type", "") != "snc_test" || Claim::is_another_processes(hint)) {
        return {};
    }
    uhd::device_addr_t found("type=snc_test");
    found["serial"] = hint.get("serial", "0");
    found["air"] = hint.has_key("air") ? std::filesystem::absolute(hint["air"]).string() : "";
    return { found };
}

} // namespace
} // namespace snc_test

UHD_STATIC_BLOCK(register_test_usrp)
{
    uhd::device::register_device(
        snc_test::find,
        [](const uhd::device_addr_t& args) { return std::make_shared<snc_test::TestUsrp>(args); },
        uhd::device::USRP);
}

// A simulated radio that UHD loads as a plugin, so that the real gr-uhd can be tested.
//
//   type=snc_test       required
//   boards=B            two channels each
//   record=PATH         sent samples go to PATH, interleaved, and calls to PATH.log
//   stall_burst=K       burst K underflows, and the clock jumps 0.6 s as if the host had stalled
//   unlocked=SENSOR     that sensor never locks
//   listen=PATH,antennas=N,user=U   receives a growing record, through the channel j^(U n)
//
// Rates are 100 MHz over a whole number. A burst that comes after its time is dropped.

#include <uhd/device.hpp>
#include <uhd/property_tree.hpp>
#include <uhd/types/ranges.hpp>
#include <uhd/types/sensors.hpp>
#include <uhd/usrp/subdev_spec.hpp>
#include <uhd/utils/static.hpp>
#include <atomic>
#include <chrono>
#include <complex>
#include <deque>
#include <fstream>
#include <mutex>
#include <random>
#include <thread>

namespace uhd::rfnoc {
struct action_info;
}

namespace {

// Newer UHD requires the two methods that take this, and older UHD has none to override.
using Action = std::shared_ptr<uhd::rfnoc::action_info>;

using Sample = std::complex<float>;
using Event = uhd::async_metadata_t;

double host_seconds()
{
    return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch())
        .count();
}

void pause(double seconds) { std::this_thread::sleep_for(std::chrono::duration<double>(seconds)); }

struct Radio {
    explicit Radio(const uhd::device_addr_t& address) : args(address)
    {
        if (args.has_key("record")) {
            samples.open(args["record"], std::ios::binary);
            calls.open(args["record"] + ".log");
            calls.precision(15);
        }
    }

    double now() const { return host_seconds() - epoch; }

    template <class... Words>
    void log(const Words&... words)
    {
        const std::lock_guard lock(mutex);
        ((calls << words << ' '), ...) << std::endl;
    }

    uhd::device_addr_t args;
    std::atomic<double> epoch{ host_seconds() };
    std::atomic<double> rate{ 1e6 };
    std::mutex mutex;
    std::ofstream samples;
    std::ofstream calls;
    std::deque<Event::event_code_t> events;
};

class Transmitter : public uhd::tx_streamer
{
public:
    Transmitter(std::shared_ptr<Radio> radio, const std::vector<std::size_t>& channels)
        : d_radio(std::move(radio)), d_channels(channels.size())
    {
        for (const std::size_t channel : channels) {
            d_radio->log("stream_channel", channel);
        }
    }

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
        d_length += count;
        std::vector<Sample> interleaved((count + (metadata.end_of_burst ? silence : 0)) *
                                        d_channels);
        for (std::size_t i = 0; i < count * d_channels; ++i) {
            interleaved[i] = static_cast<const Sample*>(buffers[i % d_channels])[i / d_channels];
        }
        if (!d_dropping) {
            d_radio->samples.write(reinterpret_cast<const char*>(interleaved.data()),
                                   std::streamsize(interleaved.size() * sizeof(Sample)));
            d_radio->samples.flush();
        }
        if (metadata.end_of_burst) {
            d_radio->log(d_dropping ? "dropped" : "burst", d_time, d_length);
        }
        return count;
    }

    bool recv_async_msg(Event& event, double /*timeout*/) override
    {
        const std::lock_guard lock(d_radio->mutex);
        if (d_radio->events.empty()) {
            return false;
        }
        event = {};
        event.event_code = d_radio->events.front();
        d_radio->events.pop_front();
        return true;
    }

private:
    static constexpr std::size_t silence = 256;

    void begin(const uhd::tx_metadata_t& metadata)
    {
        d_time = metadata.has_time_spec ? metadata.time_spec.get_real_secs() : -1;
        d_length = 0;
        const bool stalls = d_bursts++ == d_radio->args.cast<int>("stall_burst", -1);
        if (stalls) {
            d_radio->epoch = d_radio->epoch - 0.6;
        }
        d_dropping = stalls || d_time < d_radio->now();
        if (d_dropping) {
            const std::lock_guard lock(d_radio->mutex);
            d_radio->events.push_back(stalls ? Event::EVENT_CODE_UNDERFLOW
                                             : Event::EVENT_CODE_TIME_ERROR);
        } else {
            pause(d_time - d_radio->now() - 0.1); // The radio buffers 0.1 s.
        }
    }

    std::shared_ptr<Radio> d_radio;
    std::size_t d_channels;
    int d_bursts = 0;
    double d_time = 0;
    std::size_t d_length = 0;
    bool d_dropping = false;
};

class Receiver : public uhd::rx_streamer
{
public:
    explicit Receiver(const uhd::device_addr_t& args)
        : d_path(args.get("listen", "")),
          d_antennas(args.cast<std::size_t>("antennas", 1)),
          d_user(args.cast<int>("user", 0))
    {
    }

    std::size_t get_num_channels() const override { return 1; }
    void post_input_action(const Action& /*action*/, std::size_t /*port*/) {}
    std::size_t get_max_num_samps() const override { return 2000; }
    void issue_stream_cmd(const uhd::stream_cmd_t& /*command*/) override {}

    std::size_t recv(const buffs_type& buffers,
                     std::size_t most,
                     uhd::rx_metadata_t& metadata,
                     double timeout,
                     bool /*one_packet*/) override
    {
        std::vector<Sample> sent(most * d_antennas);
        std::ifstream file(d_path, std::ios::binary);
        file.seekg(std::streamoff(d_heard * d_antennas * sizeof(Sample)));
        file.read(reinterpret_cast<char*>(sent.data()),
                  std::streamsize(sent.size() * sizeof(Sample)));
        const std::size_t count = timeout > 0 ? file.gcount() / (d_antennas * sizeof(Sample)) : 0;
        metadata.reset();
        if (count == 0) {
            pause(0.002);
            metadata.error_code = uhd::rx_metadata_t::ERROR_CODE_TIMEOUT;
        }
        const std::array<Sample, 4> gains{ Sample(1), Sample(0, 1), Sample(-1), Sample(0, -1) };
        for (std::size_t i = 0; i < count; ++i) {
            Sample sum(d_noise(d_random), d_noise(d_random));
            for (std::size_t n = 0; n < d_antennas; ++n) {
                sum += gains[d_user * n % 4] * sent[i * d_antennas + n];
            }
            static_cast<Sample*>(buffers[0])[i] = sum;
        }
        d_heard += count;
        return count;
    }

private:
    std::string d_path;
    std::size_t d_antennas;
    int d_user;
    std::size_t d_heard = 0;
    std::minstd_rand d_random{ 1 };
    std::normal_distribution<float> d_noise{ 0, 0.02F };
};

//! The property tree that UHD's classic multi_usrp expects.
class TestUsrp : public uhd::device
{
public:
    explicit TestUsrp(const uhd::device_addr_t& args) : d_radio(std::make_shared<Radio>(args))
    {
        _type = USRP;
        _tree = uhd::property_tree::make();
        for (int board = 0; board < args.cast<int>("boards", 1); ++board) {
            const uhd::fs_path root = uhd::fs_path("/mboards") / board;
            add_clock(root, board);
            for (const std::string way : { "tx", "rx" }) {
                _tree->create<uhd::usrp::subdev_spec_t>(root / (way + "_subdev_spec"))
                    .set(uhd::usrp::subdev_spec_t("A:0 A:1"));
                _tree->create<int>(root / (way + "_codecs") / "A/gains");
                add_chain(root, way, board, 0);
                add_chain(root, way, board, 1);
            }
        }
    }

    uhd::rx_streamer::sptr get_rx_stream(const uhd::stream_args_t& /*args*/) override
    {
        return std::make_shared<Receiver>(d_radio->args);
    }
    uhd::tx_streamer::sptr get_tx_stream(const uhd::stream_args_t& args) override
    {
        return std::make_shared<Transmitter>(d_radio, args.channels);
    }

    bool recv_async_msg(Event& /*event*/, double /*timeout*/) override { return false; }

private:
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
            return uhd::sensor_value_t(name, d_radio->args.get("unlocked", "") != name, "locked",
                                       "unlocked");
        });
    }

    void add_clock(const uhd::fs_path& root, int board)
    {
        using Time = uhd::time_spec_t;
        logged<std::string>(root / "clock_source/value", "internal", "clock_source", board);
        logged<std::string>(root / "time_source/value", "internal", "time_source", board);
        add_lock(root / "sensors", "ref_locked", board);
        _tree->create<Time>(root / "time/now")
            .set_publisher([this] { return Time(d_radio->now()); })
            .add_coerced_subscriber([this, board](const Time& time) {
                d_radio->epoch = host_seconds() - time.get_real_secs();
                d_radio->log("time_now", board);
            });
        _tree->create<Time>(root / "time/pps")
            .set_publisher([this] { return Time(std::floor(d_radio->now())); })
            .add_coerced_subscriber(
                [this, board](const Time&) { d_radio->log("time_pps", board); });
        _tree->create<Time>(root / "time/cmd")
            .add_coerced_subscriber([this, board](const Time& time) {
                d_radio->log("command_time", board, time.get_real_secs());
            });
    }

    void add_chain(const uhd::fs_path& root, const std::string& way, int board, int chain)
    {
        const int index = 2 * board + chain;
        const uhd::fs_path dsp = root / (way + "_dsps") / chain;
        const uhd::fs_path front = root / "dboards/A" / (way + "_frontends") / chain;
        _tree->create<double>(dsp / "rate/value")
            .set_coercer(
                [this](double rate) { return d_radio->rate = 1e8 / std::round(1e8 / rate); })
            .set(1e6);
        _tree->create<double>(dsp / "freq/value").set(0);
        _tree->create<uhd::meta_range_t>(dsp / "freq/range").set({ -1e6, 1e6 });
        _tree->create<uhd::stream_cmd_t>(dsp / "stream_cmd");
        logged<double>(front / "freq/value", 1e9, "tune", index);
        logged<double>(front / "gains/main/value", 0, "gain", index);
        logged<std::string>(front / "antenna/value", "TX/RX", "antenna", index);
        _tree->create<uhd::meta_range_t>(front / "freq/range").set({ 5e7, 6e9 });
        _tree->create<uhd::meta_range_t>(front / "gains/main/range").set({ 0, 30, 0.5 });
        _tree->create<double>(front / "bandwidth/value").set(4e7);
        add_lock(front / "sensors", "lo_locked", index);
    }

    std::shared_ptr<Radio> d_radio;
};

} // namespace

UHD_STATIC_BLOCK(register_test_usrp)
{
    uhd::device::register_device(
        [](const uhd::device_addr_t& hint) {
            return hint.get("type", "") == "snc_test" ? uhd::device_addrs_t{ hint }
                                                      : uhd::device_addrs_t{};
        },
        [](const uhd::device_addr_t& args) { return std::make_shared<TestUsrp>(args); },
        uhd::device::USRP);
}

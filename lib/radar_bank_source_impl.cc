#include "block_support.h"
#include "core/dsp/idle_turn.h"
#include "core/engine/engine.h"
#include "core/radar/bank_design.h"
#include "messages/bank_codec.h"
#include "refusal_log.h"
#include "stream_listeners.h"
#include <gnuradio/snc/radar_bank_source.h>
#include <set>

namespace gr::snc {
namespace {

class radar_bank_source_impl : public radar_bank_source
{
public:
    radar_bank_source_impl(core::BankPtr bank,
                           const core::DesignSettings& settings,
                           bool stream,
                           double amplitude,
                           bool scramble_idle)
        : gr::sync_block("radar_bank_source",
                         complex_streams(0),
                         complex_streams(stream ? bank->scene().num_antennas : 0)),
          d_settings(settings),
          d_scrambles(scramble_idle),
          d_refusals(d_logger),
          d_bank(std::move(bank)),
          d_scene(d_bank->scene()),
          d_amplitude(amplitude)
    {
        message_port_register_out(keys().bank);
        d_refusals.listen(*this, "scene", [this](const pmt::pmt_t& m) { update_scene(m); });
        say_ignored_fields();
    }

    ~radar_bank_source_impl() override
    {
        {
            const std::lock_guard lock(d_mutex);
            d_closing = true;
        }
        d_wake.notify_all();
        if (d_designer.joinable()) {
            d_designer.join();
        }
    }

    void update_scene(const pmt::pmt_t& changes) override
    {
        const std::lock_guard lock(d_mutex);
        core::Scene scene = decode_scene(changes, d_scene);
        if (scene.num_antennas != d_scene.num_antennas) {
            core::refuse("num_antennas cannot change from ", d_scene.num_antennas, " to ",
                         scene.num_antennas);
        }
        if (scene.is_custom()) {
            core::refuse("this bank was designed for a cost of your own, which is not kept, so its "
                         "scene cannot change: design another, or name a metric");
        }
        d_scene = std::move(scene);
        say_ignored_fields();
        d_requested = true;
        wake_designer();
    }

    void set_amplitude(double amplitude) override
    {
        core::require_amplitude(amplitude);
        const std::lock_guard lock(d_mutex);
        d_amplitude = amplitude;
    }

    pmt::pmt_t bank_message() const override
    {
        const std::lock_guard lock(d_mutex);
        return encode_bank(*d_bank);
    }

    std::map<std::string, std::uint64_t> stats() const override
    {
        const std::lock_guard lock(d_mutex);
        return { { "designs", d_designs },
                 { "ignored_fields", d_ignored.size() },
                 { "refused_messages", d_refusals.count() } };
    }

    bool start() override
    {
        const std::lock_guard lock(d_mutex);
        d_listeners.clear();
        if (detail()->noutputs() == 0) {
            d_listeners = stream_listeners(*this);
        }
        d_running = true;
        message_port_pub(keys().bank, encode_bank(*d_bank));
        if (!d_listeners.empty()) {
            wake_designer();
        }
        return true;
    }

    bool stop() override
    {
        std::unique_lock lock(d_mutex);
        d_listeners.clear();
        if (std::exchange(d_asked_to_end, false) && !finished()) {
            delete_head_nowait(d_system_port); // It would end the next run at once.
        }
        // A block upstream that ends, ends this one too; its last request is still published.
        d_running = finished();
        d_wake.notify_all();
        d_wake.wait(lock, [this] { return !d_serving || d_requested || d_designing; });
        if (!d_serving && d_designer.joinable()) {
            d_designer.join();
        }
        return true;
    }

    int work(int noutput_items,
             gr_vector_const_void_star& /*inputs*/,
             gr_vector_void_star& outputs) override
    {
        const std::uint64_t first = nitems_written(0);
        std::unique_lock lock(d_mutex);
        const double amplitude = d_amplitude;
        int count = noutput_items;
        if (!d_streamed || first % d_streamed->scene().frame_length == 0) {
            d_streamed = d_bank;
        }
        const int length = d_streamed->scene().frame_length;
        const int slot = int(first % length);
        if (d_streamed != d_bank) {
            count = std::min(count, length - slot);
        }
        lock.unlock();
        for (std::size_t n = 0; n < outputs.size(); ++n) {
            auto* out = static_cast<gr_complex*>(outputs[n]);
            for (int i = 0; i < count; ++i) {
                out[i] =
                    i >= length
                        ? out[i - length]
                        : core::at_amplitude(
                              d_streamed->waveforms()[(slot + i) % length * outputs.size() + n],
                              amplitude);
            }
        }
        for (int i = 0; d_scrambles && i < count; ++i) {
            const gr_complex turn = core::idle_turn(first + i);
            for (void* output : outputs) {
                static_cast<gr_complex*>(output)[i] *= turn;
            }
        }
        return count;
    }

private:
    void say_ignored_fields()
    {
        std::vector<std::string> fresh;
        for (const std::string& field : core::ignored_fields(d_scene)) {
            if (d_ignored.insert(field).second) {
                fresh.push_back(field);
            }
        }
        if (!fresh.empty()) {
            d_logger->warn("{}", core::about_ignored(d_scene, fresh));
        }
    }

    //! The caller holds the lock. The thread lives only while it has work: GNU Radio never frees a
    //! block in a hierarchical one with message ports, so the destructor may never end it.
    void wake_designer()
    {
        if (!d_serving) {
            if (d_designer.joinable()) {
                d_designer.join();
            }
            d_designer = std::thread([this] { serve(); });
            d_serving = true;
        }
        d_wake.notify_all();
    }

    void serve()
    {
        std::unique_lock lock(d_mutex);
        while (!d_closing && (d_requested || !d_listeners.empty())) {
            if (std::exchange(d_requested, false)) {
                d_designing = true;
                d_wake.notify_all();
                redesign(lock);
                d_designing = false;
            } else {
                d_wake.wait_for(lock, std::chrono::milliseconds(5));
            }
            end_with_listeners();
        }
        d_serving = false;
        d_wake.notify_all();
    }

    //! A design under way is finished, so that a stream of requests cannot starve the precoder;
    //! of the requests that came meanwhile only the newest is taken up.
    void redesign(std::unique_lock<std::mutex>& lock)
    {
        const core::Scene scene = d_scene;
        lock.unlock();
        core::BankPtr bank;
        d_refusals.guard("a scene", [&] {
            bank = core::design_bank(scene, d_settings, [this](int /*done*/, int /*total*/) {
                const std::lock_guard held(d_mutex);
                end_with_listeners();
                return !d_closing;
            });
        });
        lock.lock();
        if (bank) {
            d_bank = bank;
            ++d_designs;
            if (d_running) {
                d_refusals.guard("to publish a bank",
                                 [&] { message_port_pub(keys().bank, encode_bank(*bank)); });
            }
        }
    }

    //! The scheduler never ends a block without streams, so run() would not return.
    void end_with_listeners()
    {
        if (!d_listeners.empty() &&
            std::all_of(d_listeners.begin(), d_listeners.end(), has_ended)) {
            d_listeners.clear();
            d_asked_to_end = true;
            _post(d_system_port, pmt::cons(pmt::intern("done"), pmt::from_long(1)));
        }
    }

    const pmt::pmt_t d_system_port = pmt::intern("system");
    const core::DesignSettings d_settings;
    const bool d_scrambles;
    RefusalLog d_refusals;
    core::BankPtr d_streamed; // the block's thread only

    mutable std::mutex d_mutex;
    std::condition_variable d_wake;
    core::BankPtr d_bank;
    core::Scene d_scene; // as last requested
    double d_amplitude;
    std::vector<gr::block_detail_sptr> d_listeners;
    std::uint64_t d_designs = 0;
    std::set<std::string> d_ignored; // fields of the scene that have been warned of
    bool d_serving = false;
    bool d_designing = false;
    bool d_requested = false;
    bool d_asked_to_end = false;
    bool d_running = false;
    bool d_closing = false;
    std::thread d_designer;
};

} // namespace

radar_bank_source::sptr radar_bank_source::make(const pmt::pmt_t& bank_or_scene,
                                                int size,
                                                std::uint64_t seed,
                                                bool stream,
                                                double amplitude,
                                                bool scramble_idle)
{
    const core::DesignSettings settings{ size, seed };
    settings.validate();
    core::require_amplitude(amplitude);
    core::BankPtr bank = looks_like_bank(bank_or_scene)
                             ? decode_bank(bank_or_scene)
                             : core::design_bank(decode_scene(bank_or_scene), settings);
    return gnuradio::make_block_sptr<radar_bank_source_impl>(std::move(bank), settings, stream,
                                                             amplitude, scramble_idle);
}

} // namespace gr::snc

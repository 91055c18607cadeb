#include "core/dsp/idle_turn.h"
#include "core/engine/engine.h"
#include "core/radar/bank_design.h"
#include "messages/bank_codec.h"
#include "support/block_support.h"
#include "support/refusal_log.h"
#include "support/stream_listeners.h"
#include <gnuradio/block_registry.h>
#include <gnuradio/snc/radar_bank_source.h>
#include <deque>
#include <set>

namespace gr::snc {
namespace {

constexpr std::size_t most_requests = 64;

core::Scene changed(const core::Scene& old, const pmt::pmt_t& changes)
{
    core::Scene scene = decode_scene(changes, old);
    if (scene.num_antennas != old.num_antennas) {
        core::refuse("num_antennas cannot change from ", old.num_antennas, " to ",
                     scene.num_antennas);
    }
    if (scene.is_custom()) {
        core::refuse("this bank was designed for a cost of your own, which is not kept, so its "
                     "scene cannot change: design another, or name a metric");
    }
    return scene;
}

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
        d_scene = changed(d_scene, changes);
        say_ignored_fields();
        if (d_requests.size() == most_requests) { // The newest takes in the one before it.
            d_requests.back() = { encode_scene(d_scene), d_scene };
        } else {
            d_requests.push_back({ changes, d_scene });
        }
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
        publish();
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
        d_wake.wait(lock, [this] { return !d_serving || !d_requests.empty(); });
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
    struct Request {
        pmt::pmt_t changes;
        core::Scene scene; // with these and all before them
    };

    //! Each subscriber gets a bank once, so that a restart does not undo one that it was set since.
    void publish()
    {
        const pmt::pmt_t message = encode_bank(*d_bank);
        const auto informed = std::exchange(d_informed, {});
        for (auto rest = message_subscribers(keys().bank); pmt::is_pair(rest);
             rest = pmt::cdr(rest)) {
            const gr::basic_block_sptr block = global_block_registry.block_lookup(pmt::caar(rest));
            const auto is_it = [&](const auto& known) { return known.lock() == block; };
            if (std::none_of(informed.begin(), informed.end(), is_it)) {
                block->post(pmt::cdar(rest), message);
            }
            d_informed.push_back(block);
        }
    }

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
        while (!d_closing && (!d_requests.empty() || !d_listeners.empty())) {
            if (!d_requests.empty()) {
                redesign(lock);
            } else {
                d_wake.wait_for(lock, std::chrono::milliseconds(5));
            }
            end_with_listeners();
        }
        d_serving = false;
        d_wake.notify_all();
    }

    //! A design under way is finished, so that a stream of requests cannot starve the precoder.
    //! Those that came meanwhile share one design. If that fails, fewer are tried, until the one
    //! at fault stands alone.
    void redesign(std::unique_lock<std::mutex>& lock)
    {
        const std::size_t taken = std::min(d_requests.size(), d_at_once);
        const core::Scene scene = d_requests[taken - 1].scene;
        lock.unlock();
        core::BankPtr bank;
        std::exception_ptr failure;
        try {
            bank = core::design_bank(scene, d_settings, [this](int /*done*/, int /*total*/) {
                const std::lock_guard held(d_mutex);
                end_with_listeners();
                return !d_closing;
            });
        } catch (const std::exception&) {
            failure = std::current_exception();
        }
        lock.lock();
        d_at_once = failure && taken > 1 ? taken / 2 : SIZE_MAX;
        if (bank) {
            d_requests.erase(d_requests.begin(), d_requests.begin() + long(taken));
            d_bank = bank;
            d_informed.clear();
            ++d_designs;
            if (d_running) {
                d_refusals.guard("to publish a bank", [&] { publish(); });
            }
        } else if (failure && taken == 1) {
            d_refusals.guard("a scene", [&] { std::rethrow_exception(failure); });
            drop_first_request();
        }
    }

    void drop_first_request()
    {
        d_requests.pop_front();
        d_scene = d_bank->scene();
        for (const Request& request : std::exchange(d_requests, {})) {
            d_refusals.guard("a scene", [&] {
                d_scene = changed(d_scene, request.changes);
                d_requests.push_back({ request.changes, d_scene });
            });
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
    core::Scene d_scene;                                    // as last requested
    std::deque<Request> d_requests;                         // that no bank has answered yet
    std::size_t d_at_once = SIZE_MAX;                       // the most of them to design for
    std::vector<std::weak_ptr<gr::basic_block>> d_informed; // subscribers that have had d_bank
    double d_amplitude;
    std::vector<gr::block_detail_sptr> d_listeners;
    std::uint64_t d_designs = 0;
    std::set<std::string> d_ignored; // fields of the scene that have been warned of
    bool d_serving = false;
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

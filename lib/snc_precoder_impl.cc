#include "snc_precoder_impl.h"

#include "block_support.h"
#include "messages/bank_codec.h"
#include "messages/csi_codec.h"
#include <gnuradio/buffer.h>
#include <gnuradio/buffer_reader.h>

namespace gr::snc {
namespace {

//! Messages are handled between calls to work(), so this bounds their wait. Each call also wakes
//! every neighbouring block, which a shorter period would pay for in a tenth of the solver's time.
constexpr auto work_period = std::chrono::milliseconds(2);

} // namespace

core::LinkSettings link_settings(const precoder_options& o)
{
    return { orders_of(o), o.amplitude, o.snr_db,       o.noise_power,
             o.csi_error,  o.outage,    o.scramble_idle };
}

core::EngineSettings engine_settings(const precoder_options& o)
{
    core::EngineSettings settings{
        { core::algorithm_named(o.algorithm), o.effort }, o.threads, o.cache_mib, o.backend
    };
    settings.validate();
    return settings;
}

snc_precoder::sptr
snc_precoder::make(int num_antennas, int num_users, const precoder_options& options)
{
    link_settings(options).checked(num_antennas, num_users);
    return gnuradio::make_block_sptr<snc_precoder_impl>(num_antennas, num_users, options);
}

snc_precoder_impl::snc_precoder_impl(int num_antennas,
                                     int num_users,
                                     const precoder_options& options)
    : gr::sync_block("snc_precoder", complex_streams(num_users), complex_streams(num_antennas)),
      d_antennas(num_antennas),
      d_users(num_users),
      d_options(options),
      d_refusals(d_logger),
      d_schedule(num_antennas, num_users, link_settings(options)),
      d_settings(engine_settings(options)),
      d_pace(work_period),
      d_tags(num_users, options.length_tag_key),
      d_review(num_antennas, num_users)
{
    d_streams.symbols.resize(num_users);
    d_streams.samples.resize(num_antennas);
    set_tag_propagation_policy(TPP_DONT);
    d_refusals.listen(*this, "csi", [this](const pmt::pmt_t& m) { set_csi(m); });
    d_refusals.listen(*this, "bank", [this](const pmt::pmt_t& m) { set_bank(m); });
}

void snc_precoder_impl::set_bank(const pmt::pmt_t& bank)
{
    core::BankPtr decoded = decode_bank(bank);
    if (decoded->scene().num_antennas != d_antennas) {
        core::refuse("bank is for ", decoded->scene().num_antennas,
                     " antennas, but num_antennas is ", d_antennas);
    }
    const std::lock_guard lock(d_mutex);
    d_banks.offer(std::move(decoded));
}

void snc_precoder_impl::plan_from(std::uint64_t item)
{
    const std::lock_guard lock(d_mutex);
    d_banks.plan_from(item);
}

void snc_precoder_impl::set_csi(const pmt::pmt_t& csi)
{
    core::CsiUpdate update = decode_csi(csi, d_users, d_antennas);
    const std::lock_guard lock(d_mutex);
    d_schedule.add(std::move(update));
}

void snc_precoder_impl::set_algorithm(const std::string& algorithm)
{
    const std::lock_guard lock(d_mutex);
    d_settings.solver.algorithm = core::algorithm_named(algorithm);
    ++d_version;
}

void snc_precoder_impl::set_effort(int effort)
{
    const std::lock_guard lock(d_mutex);
    core::EngineSettings settings = d_settings;
    settings.solver.effort = effort;
    settings.validate();
    d_settings = settings;
    ++d_version;
}

std::map<std::string, std::uint64_t> snc_precoder_impl::stats() const
{
    const std::lock_guard lock(d_mutex);
    return { { "symbols", d_counts.symbols },
             { "infeasible", d_counts.infeasible },
             { "without_channel", d_counts.without_channel },
             { "invalid_symbols", d_counts.invalid_symbols },
             { "not_psk", d_counts.not_psk },
             { "null_misses", d_counts.null_misses },
             { "stalls", d_stall.stalls() },
             { "length_conflicts", d_counts.length_conflicts },
             { "solved", d_counts.solved },
             { "cache_bytes", d_counts.cache_bytes },
             { "late_csi", d_schedule.late_updates() },
             { "refused_messages", d_refusals.count() } };
}

snc_precoder_impl::Setup snc_precoder_impl::setup() const
{
    const std::lock_guard lock(d_mutex);
    return { d_banks.planned(), d_schedule.settings(), d_settings, d_version };
}

bool snc_precoder_impl::start()
{
    // Both start() and unlock() empty the buffers and count from 0 again.
    if (nitems_read(0) != d_position) {
        const std::lock_guard lock(d_mutex);
        d_schedule.rewind();
        d_position = d_tags_scheduled = nitems_read(0);
        d_run = {};
        d_tags.rewind();
    }
    d_tagged_link = 0;
    d_stall.restart();
    return true;
}

bool snc_precoder_impl::stop()
{
    if (d_engine) {
        d_engine->pool().rest();
    }
    {
        const std::lock_guard lock(d_mutex);
        d_banks.end_run();
    }
    say_findings(true);
    return true;
}

std::uint64_t snc_precoder_impl::frame_end(std::uint64_t item) const
{
    const std::uint64_t slots = d_engine ? d_engine->slots() : 1;
    return (item / slots + 1) * slots;
}

//! A frame is solved whole, so ask for all of it, unless the stream, a burst or a packet ends
//! sooner.
void snc_precoder_impl::forecast(int /*noutput_items*/, gr_vector_int& required)
{
    std::uint64_t end = d_run.end() > d_position ? d_position + 1 : frame_end(d_position);
    d_stream_end = UINT64_MAX;
    if (end > d_position + 1) {
        for (int u = 0; u < d_users; ++u) {
            const auto input = detail()->input(u);
            const gr::thread::scoped_lock lock(*input->mutex());
            if (input->done()) {
                d_stream_end = std::min(d_stream_end, d_position + input->items_available());
            }
        }
        end = std::min(end, std::max(d_stream_end, d_position + 1));
        read_tags(d_position, end);
        end = std::min(end, d_tags.next_end(d_position));
    }
    std::fill(required.begin(), required.end(), int(end - d_position));
    if (d_stall.is_waiting(*this)) {
        say_findings(false);
        if (const auto user = d_stall.starved_input(*this, required[0])) {
            d_logger->warn("user {}'s stream has stalled the whole array, radar too, for {} s: "
                           "a slot needs a symbol from every input. Feed an idle user zeros, "
                           "or lower num_users",
                           *user, StallWatch::patience.count());
        }
    }
}

void snc_precoder_impl::read_tags(std::uint64_t first, std::uint64_t end)
{
    d_tags.read([&](auto& tags, int user) { get_tags_in_range(tags, user, first, end); });
}

int snc_precoder_impl::general_work(int noutput_items,
                                    gr_vector_int& ninput_items,
                                    gr_vector_const_void_star& inputs,
                                    gr_vector_void_star& outputs)
{
    const int offered = *std::min_element(ninput_items.begin(), ninput_items.end());
    d_offered_end = d_position + std::min(offered, noutput_items + core::limits::frame_length);
    try {
        const int produced = work(std::min(noutput_items, offered), inputs, outputs);
        consume_each(produced);
        return produced;
    } catch (const std::exception& error) {
        d_logger->error("stopping: {}", error.what());
        return WORK_DONE;
    }
}

int snc_precoder_impl::work(int noutput_items,
                            gr_vector_const_void_star& inputs,
                            gr_vector_void_star& outputs)
{
    const auto deadline = core::Pace::Clock::now() + work_period;
    const std::uint64_t space_end = d_position + noutput_items;
    read_tags(d_position, d_offered_end);
    std::uint64_t item = d_position;
    do {
        if (d_run.end() <= item && !solve_run(item, space_end, inputs, outputs)) {
            break;
        }
        const std::uint64_t end = std::min(d_run.end(), space_end);
        release(item, end, outputs);
        item = end;
    } while (item < space_end && core::Pace::Clock::now() < deadline);

    for (const gr::tag_t& tag : d_tags.offered()) {
        for (int n = 0; tag.offset < item && n < d_antennas; ++n) {
            add_item_tag(n, tag.offset - d_position + nitems_written(n), tag.key, tag.value,
                         tag.srcid);
        }
    }
    warn_unless_empty(*d_logger, d_tags.pass(item));
    say_findings(false);
    if (item == d_position) {
        wait_for_news(*this);
    }
    const int produced = int(item - d_position);
    d_position = item;
    return produced;
}

void snc_precoder_impl::renew_engine(std::uint64_t first)
{
    std::unique_lock lock(d_mutex);
    const core::BankPtr bank = d_banks.bank_at(first);
    if (!bank || (d_engine && &d_engine->bank() == bank.get() && d_engine_version == d_version)) {
        return;
    }
    const core::EngineSettings settings = d_settings;
    d_engine_version = d_version;
    lock.unlock();
    d_engine.reset(); // first, so that two caches never exist at once
    d_engine = std::make_unique<core::Engine>(bank, d_users, settings);
    d_frame_length = bank->scene().frame_length;
}

void snc_precoder_impl::schedule_tags(std::uint64_t end)
{
    for (const gr::tag_t& tag : d_tags.offered()) {
        if (tag.key == keys().csi && tag.offset >= d_tags_scheduled && tag.offset < end) {
            d_refusals.guard("a csi tag",
                             [&] { d_schedule.add(decode_csi(tag, d_users, d_antennas), false); });
        }
    }
    d_tags_scheduled = std::max(d_tags_scheduled, end);
}

//! Where the run from `first` may end: after whole frames, a burst, a packet or the stream.
//! `first` if nowhere.
std::uint64_t snc_precoder_impl::choose_end(std::uint64_t first, std::uint64_t space_end)
{
    const std::uint64_t slots = d_engine->slots();
    std::uint64_t end = std::max(
        frame_end(first), std::min(space_end, first + d_engine->longest_run()) / slots * slots);
    const bool is_outdated =
        d_engine_version != d_version || &d_engine->bank() != d_banks.bank_at(first).get();
    if (first % slots != 0 || is_outdated) {
        end = std::min(end, (first / d_frame_length + 1) * d_frame_length);
    }
    if (d_banks.next_change() < end) {
        end = frame_end(d_banks.next_change() - 1);
    }
    end = std::min(end, d_stream_end);
    if (slots > 1) {
        end = std::min(end, d_tags.next_end(first));
    }
    const std::uint64_t known = std::min(d_offered_end, d_schedule.horizon());
    return end <= known ? end : std::max(first, known / slots * slots);
}

bool snc_precoder_impl::solve_run(std::uint64_t first,
                                  std::uint64_t space_end,
                                  const gr_vector_const_void_star& inputs,
                                  gr_vector_void_star& outputs)
{
    if (!d_engine || first % d_frame_length == 0) {
        renew_engine(first);
    }
    std::unique_lock lock(d_mutex);
    std::uint64_t end = d_engine ? choose_end(first, space_end) : first;
    schedule_tags(std::max(end, first + 1));
    auto plan = d_engine ? d_schedule.plan(first, end, d_pace.solves(*d_engine), d_engine->slots())
                         : d_schedule.plan(first, end, 1, 1);
    const bool has_channel = plan[0].complete;
    if (!d_engine || !has_channel) {
        say_waiting(has_channel);
    }
    lock.unlock();
    if (end == first || (!has_channel && !d_options.radar_while_waiting)) {
        return false;
    }

    for (int u = 0; u < d_users; ++u) {
        d_streams.symbols[u] = static_cast<const gr_complex*>(inputs[u]) + (first - d_position);
    }
    for (int n = 0; n < d_antennas; ++n) {
        d_streams.samples[n] = static_cast<gr_complex*>(outputs[n]) + (first - d_position);
    }
    const std::uint64_t solved = d_engine->solved();
    const std::uint64_t invalid = d_engine->invalid_symbols();
    d_run.solve(*d_engine, d_pace, d_review, std::move(plan), d_streams, first, end, space_end);

    lock.lock();
    d_schedule.commit(d_run.end());
    d_counts.solved += d_engine->solved() - solved;
    d_counts.invalid_symbols += d_engine->invalid_symbols() - invalid;
    d_counts.cache_bytes = d_engine->cache_bytes();
    return true;
}

//! Tags and counts solved items as they leave.
void snc_precoder_impl::release(std::uint64_t first,
                                std::uint64_t end,
                                gr_vector_void_star& outputs)
{
    for (int n = 0; n < d_antennas; ++n) {
        d_run.copy_held(n, first, end, static_cast<gr_complex*>(outputs[n]) + (first - d_position));
    }
    d_run.for_each_span(first, end, [this](const auto& span) { mark(span); });
}

void snc_precoder_impl::mark(const core::SolvedRun::Span& span)
{
    const auto& [timed, first, end] = span;
    const std::uint64_t to_output = nitems_written(0) - d_position;
    std::uint64_t infeasible = 0;
    if (timed->complete && std::exchange(d_tagged_link, timed->link->id()) != timed->link->id()) {
        core::CsiUpdate used;
        used.rows = timed->link->channel();
        used.noise_power = timed->noise_power;
        used.snr_db = timed->snr_db;
        used.psk_order = timed->psk_order;
        add_item_tag(0, first + to_output, keys().channel_used, encode_csi(used, d_users),
                     alias_pmt());
    }
    for (std::uint64_t item = d_run.next_miss(first, end); timed->complete && item < end;
         item = d_run.next_miss(item + 1, end), ++infeasible) {
        if (d_options.tag_infeasible) {
            add_item_tag(0, item + to_output, keys().infeasible, pmt::PMT_T);
        }
    }
    const std::lock_guard lock(d_mutex);
    d_counts.symbols += end - first;
    d_counts.infeasible += infeasible;
    d_counts.without_channel += timed->complete ? 0 : end - first;
}

void snc_precoder_impl::say_waiting(bool has_channel)
{
    if (std::exchange(d_said_waiting, true)) {
        return;
    }
    std::string what = d_engine ? "" : "a bank (the bank port or set_bank)";
    if (!has_channel) {
        const auto queued = d_schedule.next_offset();
        what += d_engine ? "a channel" : " and a channel";
        what += queued ? " (the first one queued is for item " + std::to_string(*queued) + ")"
                       : " (the csi port or set_channel), with a row for every user";
    }
    d_logger->warn("waiting for {}", what);
}

void snc_precoder_impl::say_findings(bool stream_has_ended)
{
    warn_unless_empty(*d_logger, d_review.about_nulls());
    warn_unless_empty(*d_logger, d_review.about_symbols(stream_has_ended));
    warn_unless_empty(*d_logger,
                      d_review.about_margins(stream_has_ended, [this] { return setup().link; }));
    const std::lock_guard lock(d_mutex);
    d_counts.null_misses = d_review.null_misses();
    d_counts.not_psk = d_review.not_psk();
    d_counts.length_conflicts = d_tags.conflicts();
}

} // namespace gr::snc

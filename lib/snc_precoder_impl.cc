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
    return { o.psk_order, o.amplitude, o.snr_db,       o.noise_power,
             o.csi_error, o.outage,    o.scramble_idle };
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
      d_review(num_antennas, num_users, options.psk_order)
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
    if (d_is_planned && d_bank) {
        d_unplanned_bank = std::move(decoded);
    } else {
        d_bank = std::move(decoded);
        ++d_version;
    }
}

void snc_precoder_impl::plan_from(std::uint64_t item)
{
    const std::lock_guard lock(d_mutex);
    d_is_planned = true;
    if (d_unplanned_bank) {
        d_booked_banks.emplace_back(item, std::exchange(d_unplanned_bank, nullptr));
    }
}

//! Needs the lock.
void snc_precoder_impl::take_booked_banks(std::uint64_t item)
{
    for (; !d_booked_banks.empty() && d_booked_banks.front().first <= item;
         d_booked_banks.pop_front()) {
        d_bank = d_booked_banks.front().second;
        ++d_version;
    }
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
    return { d_booked_banks.empty() ? d_bank : d_booked_banks.back().second, d_schedule.settings(),
             d_settings, d_version + d_booked_banks.size() };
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
    plan_from(0); // The next run counts from 0, and may have no planner.
    {
        const std::lock_guard lock(d_mutex);
        take_booked_banks(UINT64_MAX);
        d_is_planned = false;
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
    std::uint64_t end = d_run.end > d_position ? d_position + 1 : frame_end(d_position);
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
        if (d_run.end <= item && !solve_run(item, space_end, inputs, outputs)) {
            break;
        }
        const std::uint64_t end = std::min(d_run.end, space_end);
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
    take_booked_banks(first);
    if (d_engine_version == d_version || !d_bank) {
        return;
    }
    const core::BankPtr bank = d_bank;
    const core::EngineSettings settings = d_settings;
    d_engine_version = d_version;
    lock.unlock();
    d_engine.reset(); // first, so that two caches never exist at once
    d_engine = std::make_unique<core::Engine>(bank, d_users, d_options.psk_order, settings);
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
    if (first % slots != 0 || d_engine_version != d_version) {
        end = std::min(end, (first / d_frame_length + 1) * d_frame_length);
    }
    if (!d_booked_banks.empty()) {
        end = std::min(end, frame_end(std::max(d_booked_banks.front().first, first + 1) - 1));
    }
    end = std::min(end, d_stream_end);
    if (slots > 1) {
        end = std::min(end, d_tags.next_end(first));
    }
    const std::uint64_t known = std::min(d_offered_end, d_schedule.horizon());
    return end <= known ? end : std::max(first, known / slots * slots);
}

//! Where a link of the run's plan gives way to the next, or `end` if that comes first.
std::uint64_t snc_precoder_impl::span_end(std::size_t span, std::uint64_t end) const
{
    return span + 1 < d_run.plan.size() ? std::min(end, d_run.plan[span + 1].offset) : end;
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
    d_run.plan = d_engine ? d_schedule.plan(first, end, d_pace.solves(*d_engine), d_engine->slots())
                          : d_schedule.plan(first, end, 1, 1);
    const bool has_channel = d_run.plan[0].complete;
    if (!d_engine || !has_channel) {
        say_waiting(has_channel);
    }
    lock.unlock();
    if (end == first || (!has_channel && !d_options.radar_while_waiting)) {
        return false;
    }

    const std::size_t count = end - first;
    d_run.links.resize(count);
    d_run.feasible.resize(count);
    d_run.held.resize(end > space_end ? count * d_antennas : 0);
    for (std::size_t i = 0; i < d_run.plan.size(); ++i) {
        std::fill(d_run.links.data() + (d_run.plan[i].offset - first),
                  d_run.links.data() + (span_end(i, end) - first), d_run.plan[i].link.get());
    }
    for (int u = 0; u < d_users; ++u) {
        d_streams.symbols[u] = static_cast<const gr_complex*>(inputs[u]) + (first - d_position);
    }
    for (int n = 0; n < d_antennas; ++n) {
        d_streams.samples[n] = d_run.held.empty()
                                   ? static_cast<gr_complex*>(outputs[n]) + (first - d_position)
                                   : &d_run.held[n * count];
    }
    d_streams.feasible = d_run.feasible.data();
    d_streams.first_item = first;
    const std::uint64_t solved = d_engine->solved();
    const std::uint64_t invalid = d_engine->invalid_symbols();
    d_run.first = first;
    d_run.end = first + d_pace.process(*d_engine, d_streams, d_run.links.data(), 0, count);
    for (std::size_t i = 0; i < d_run.plan.size(); ++i) {
        const core::TimedLink& span = d_run.plan[i];
        if (const std::uint64_t until = span_end(i, d_run.end);
            span.complete && span.offset < until) {
            d_review.observe(d_streams, *span.link, span.offset - first, until - first);
        }
    }

    lock.lock();
    d_schedule.commit(d_run.end);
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
    for (int n = 0; !d_run.held.empty() && n < d_antennas; ++n) {
        const gr_complex* held = &d_run.held[n * (d_run.end - d_run.first) + (first - d_run.first)];
        std::copy_n(held, end - first, static_cast<gr_complex*>(outputs[n]) + (first - d_position));
    }
    const std::uint64_t to_output = nitems_written(0) - d_position;
    std::uint64_t infeasible = 0;
    std::uint64_t without_channel = 0;
    for (std::size_t i = 0; i < d_run.plan.size(); ++i) {
        const core::TimedLink& span = d_run.plan[i];
        const std::uint64_t from = std::max(first, span.offset);
        const std::uint64_t until = span_end(i, end);
        if (from >= until) {
            continue;
        }
        if (!span.complete) {
            without_channel += until - from;
            continue;
        }
        if (std::exchange(d_tagged_link, span.link->id()) != span.link->id()) {
            core::CsiUpdate used;
            used.rows = span.link->channel();
            used.noise_power = span.noise_power;
            used.snr_db = span.snr_db;
            add_item_tag(0, from + to_output, keys().channel_used, encode_csi(used, d_users),
                         alias_pmt());
        }
        const std::uint8_t* flags = d_run.feasible.data();
        const std::uint8_t* last = flags + (until - d_run.first);
        for (const auto* at = flags + (from - d_run.first); (at = std::find(at, last, 0)) != last;
             ++at, ++infeasible) {
            if (d_options.tag_infeasible) {
                add_item_tag(0, d_run.first + (at - flags) + to_output, keys().infeasible,
                             pmt::PMT_T);
            }
        }
    }
    const std::lock_guard lock(d_mutex);
    d_counts.symbols += end - first;
    d_counts.infeasible += infeasible;
    d_counts.without_channel += without_channel;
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
    warn_unless_empty(*d_logger, d_review.about_symbols(stream_has_ended));
    warn_unless_empty(*d_logger,
                      d_review.about_margins(stream_has_ended, [this] { return setup().link; }));
    const std::lock_guard lock(d_mutex);
    d_counts.not_psk = d_review.not_psk();
    d_counts.length_conflicts = d_tags.conflicts();
}

} // namespace gr::snc

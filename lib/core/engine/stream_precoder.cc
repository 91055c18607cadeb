#include "stream_precoder.h"

#include <utility>

namespace gr::snc::core {

StreamPrecoder::StreamPrecoder(int antennas,
                               int users,
                               const LinkSettings& link,
                               EngineSettings settings,
                               bool radar_while_waiting,
                               Warn warn)
    : d_antennas(antennas),
      d_users(users),
      d_radar_while_waiting(radar_while_waiting),
      d_warn(std::move(warn)),
      d_schedule(antennas, users, link),
      d_settings(std::move(settings)),
      d_pace(work_period),
      d_review(antennas, users, d_settings.solver.phase_bits)
{
}

void StreamPrecoder::set_bank(BankPtr bank)
{
    if (bank->scene().num_antennas != d_antennas) {
        refuse("bank is for ", bank->scene().num_antennas, " antennas, but num_antennas is ",
               d_antennas);
    }
    const std::lock_guard lock(d_mutex);
    d_banks.offer(std::move(bank));
}

void StreamPrecoder::set_csi(CsiUpdate update)
{
    const std::lock_guard lock(d_mutex);
    d_schedule.add(std::move(update));
}

void StreamPrecoder::note_refused_csi(CsiUpdate place)
{
    const std::lock_guard lock(d_mutex);
    d_schedule.note_refused(std::move(place));
}

void StreamPrecoder::plan_from(std::uint64_t item)
{
    const std::lock_guard lock(d_mutex);
    d_banks.plan_from(item);
}

StreamPrecoder::Setup StreamPrecoder::setup() const
{
    const std::lock_guard lock(d_mutex);
    return { d_banks.planned(), d_schedule.settings(), d_settings, d_version };
}

StreamPrecoder::Counts StreamPrecoder::counts() const
{
    const std::lock_guard lock(d_mutex);
    return { { "symbols", d_counts.symbols },
             { "infeasible", d_counts.infeasible },
             { "sector_fallbacks", d_counts.fallbacks },
             { "missing_csi", d_schedule.missing_updates() },
             { "without_channel", d_counts.without_channel },
             { "invalid_symbols", d_counts.invalid_symbols },
             { "not_psk", d_counts.not_psk },
             { "null_misses", d_counts.null_misses },
             { "solved", d_counts.solved },
             { "cache_bytes", d_counts.cache_bytes },
             { "late_csi", d_schedule.late_updates() } };
}

void StreamPrecoder::end_run()
{
    if (d_engine) {
        d_engine->pool().rest();
    }
    say_findings(true);
    const std::lock_guard lock(d_mutex);
    d_banks.end_run();
    d_schedule.end_stream();
    d_run = {};
}

void StreamPrecoder::renew_engine(std::uint64_t first)
{
    if (d_engine && first % d_frame_length != 0) {
        return;
    }
    std::unique_lock lock(d_mutex);
    const BankPtr bank = d_banks.bank_at(first);
    if (!bank || (d_engine && &d_engine->bank() == bank.get() && d_engine_version == d_version)) {
        return;
    }
    const EngineSettings settings = d_settings;
    d_engine_version = d_version;
    lock.unlock();
    d_engine.reset(); // first, so that two caches never exist at once
    d_engine = std::make_unique<Engine>(bank, d_users, settings);
    d_frame_length = bank->scene().frame_length;
}

//! A run ends after whole frames, or at the cut. If it can end nowhere yet, this returns `first`.
std::uint64_t StreamPrecoder::choose_end(const Bounds& bounds)
{
    const auto [first, room_end, offered_end, cut] = bounds;
    const std::uint64_t frame = slots();
    const std::uint64_t furthest = std::min(room_end, first + d_engine->longest_run());
    std::uint64_t end = std::max(frame_end(first), furthest / frame * frame);
    const bool is_outdated =
        d_engine_version != d_version || &d_engine->bank() != d_banks.bank_at(first).get();
    if (first % frame != 0 || is_outdated) {
        end = std::min(end, (first / d_frame_length + 1) * d_frame_length);
    }
    if (d_banks.next_change() < end) {
        end = frame_end(d_banks.next_change() - 1);
    }
    end = std::min(end, cut);
    return end <= offered_end ? end : std::max(first, offered_end / frame * frame);
}

bool StreamPrecoder::solve(const Bounds& bounds,
                           Streams& streams,
                           const ReadChannels& read_channels)
{
    constexpr std::uint64_t ample = 128; // items, for a run to repay its start
    const std::uint64_t first = bounds.first;
    std::unique_lock lock(d_mutex);
    std::uint64_t end = d_engine ? choose_end(bounds) : first;
    read_channels(d_schedule, std::max(end, first + 1));
    // A channel that came at a run's end would leave its few problems to half-empty batches.
    const std::uint64_t next = d_schedule.next_offset().value_or(end);
    if (first + ample < next && next < end) {
        end = frame_end(next - 1);
    }
    auto plan = d_schedule.plan(first, end, d_engine ? d_pace.solves(*d_engine) : 1, slots());
    const bool has_channel = plan[0].complete;
    if (!d_engine || !has_channel) {
        say_waiting(has_channel);
    }
    d_warn(d_schedule.finding());
    lock.unlock();
    if (!d_engine || end == first || (!has_channel && !d_radar_while_waiting)) {
        return false;
    }

    const std::uint64_t solved = d_engine->solved();
    const std::uint64_t invalid = d_engine->invalid_symbols();
    const std::uint64_t fallbacks = d_engine->fallbacks();
    d_run.solve(*d_engine, d_pace, d_review, std::move(plan), streams, first, end, bounds.room_end);

    lock.lock();
    d_schedule.commit(d_run.end());
    d_counts.solved += d_engine->solved() - solved;
    d_counts.invalid_symbols += d_engine->invalid_symbols() - invalid;
    d_counts.fallbacks += d_engine->fallbacks() - fallbacks;
    d_counts.cache_bytes = d_engine->cache_bytes();
    return true;
}

void StreamPrecoder::count(const SolvedRun::Span& span, std::uint64_t infeasible)
{
    const std::lock_guard lock(d_mutex);
    d_counts.symbols += span.end - span.first;
    d_counts.infeasible += infeasible;
    d_counts.without_channel += span.timed->complete ? 0 : span.end - span.first;
}

void StreamPrecoder::say_waiting(bool has_channel)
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
    d_warn("waiting for " + what);
}

void StreamPrecoder::say_findings(bool stream_has_ended)
{
    d_warn(d_review.about_nulls());
    d_warn(d_review.about_symbols(stream_has_ended));
    d_warn(d_review.about_margins(stream_has_ended, [this] { return setup().link; }));
    const std::lock_guard lock(d_mutex);
    d_counts.null_misses = d_review.null_misses();
    d_counts.not_psk = d_review.not_psk();
}

} // namespace gr::snc::core

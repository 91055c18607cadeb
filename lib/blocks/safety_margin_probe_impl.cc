#include "burst_pairing.h"
#include "core/engine/margin_meter.h"
#include "core/engine/stream_alignment.h"
#include "messages/csi_codec.h"
#include "probe_reports.h"
#include "probe_review.h"
#include "support/block_support.h"
#include "support/refusal_log.h"
#include "support/stall_watch.h"
#include <gnuradio/snc/safety_margin_probe.h>

namespace gr::snc {
namespace {

using Clock = std::chrono::steady_clock;
constexpr auto least_report_gap = std::chrono::milliseconds(50);
constexpr std::uint64_t losses_before_warning = 64; // bursts in a row

core::LinkSettings link_settings(const probe_options& options)
{
    core::LinkSettings settings;
    settings.psk_order = orders_of(options);
    settings.snr_db = options.snr_db;
    settings.noise_power = options.noise_power;
    settings.max_phase_deg = options.max_phase_deg;
    return settings;
}

class safety_margin_probe_impl : public safety_margin_probe
{
public:
    safety_margin_probe_impl(int antennas, int users, const probe_options& options)
        : gr::sync_block("safety_margin_probe",
                         complex_streams(users + (options.mode == "received" ? users : antennas)),
                         complex_streams(0)),
          d_antennas(antennas),
          d_users(users),
          d_options(options),
          d_received(options.mode == "received"),
          d_refusals(d_logger),
          d_schedule(antennas, users, link_settings(options)),
          d_own_phase_limit(!options.max_phase_deg.empty()),
          d_meters(users),
          d_alignments(users),
          d_pairings(users),
          d_review(users),
          d_slot(antennas),
          d_points(users)
    {
        for (const auto& port : { d_stats_port, d_margins_port, d_points_port }) {
            message_port_register_out(port);
        }
        d_refusals.listen(*this, "csi", [this](const pmt::pmt_t& m) {
            try {
                set_csi(m);
            } catch (const std::exception&) {
                const std::lock_guard lock(d_mutex);
                d_schedule.note_refused(place_of_csi(m, d_users));
                throw;
            }
        });
    }

    void set_csi(const pmt::pmt_t& csi) override
    {
        core::CsiUpdate update = decode_csi(csi, d_users, d_antennas);
        update.csi_error.clear(); // The probe checks gamma itself, not the precoder's allowance.
        const std::lock_guard lock(d_mutex);
        d_schedule.add(std::move(update));
        d_own_channel = true;
    }

    void set_snr_db(const std::vector<double>& snr_db) override
    {
        const std::lock_guard lock(d_mutex);
        d_schedule.change(&core::LinkSettings::snr_db, snr_db);
    }
    void set_noise_power(const std::vector<double>& power) override
    {
        const std::lock_guard lock(d_mutex);
        d_schedule.change(&core::LinkSettings::noise_power, power);
    }
    void set_max_phase_deg(const std::vector<double>& limits) override
    {
        const std::lock_guard lock(d_mutex);
        d_schedule.change(&core::LinkSettings::max_phase_deg, limits);
        d_own_phase_limit = !limits.empty();
    }

    margin_stats stats() const override
    {
        const std::lock_guard lock(d_mutex);
        margin_stats result{ d_symbols, d_skipped, d_refusals.count(), {}, {} };
        result.not_psk = d_review.psk.strays();
        result.stalls = d_stall.stalls();
        for (int bin = 0; bin <= core::MarginMeter::bins; ++bin) {
            result.histogram_edges.push_back(core::MarginMeter::edge(bin, d_options.histogram_max));
        }
        const auto thresholds = d_schedule.settings().thresholds(d_antennas);
        for (int u = 0; u < d_users; ++u) {
            const core::MarginMeter& m = d_meters[u];
            const BurstPairing::Counts& paired = d_pairings[u].counts;
            result.users.push_back({ m.symbols, m.violations, m.errors, m.in_units.least,
                                     m.in_units.mean(), thresholds[u], m.histogram, paired.bursts,
                                     paired.lost_bursts, paired.lost_symbols, m.in_thresholds.least,
                                     m.in_thresholds.mean(), d_alignments[u].delay() });
        }
        return result;
    }

    void reset() override
    {
        const std::lock_guard lock(d_mutex);
        d_meters.assign(d_users, {});
        d_meters_before = d_meters;
        d_symbols = d_skipped = 0;
        for (int u = 0; u < d_users; ++u) {
            d_pairings[u].counts = {};
            d_alignments[u].count_afresh();
        }
    }

    bool start() override
    {
        const std::lock_guard lock(d_mutex);
        d_alignments.assign(d_users, {});
        d_meters_before = d_meters;
        d_is_paired = false;
        d_tags_scheduled = 0;
        for (BurstPairing& pairing : d_pairings) {
            pairing = { {}, {}, pairing.counts };
        }
        d_review.start();
        d_stall.restart();
        return true;
    }

    bool stop() override
    {
        say_findings(true);
        const std::lock_guard lock(d_mutex);
        for (int u = 0; u < d_users; ++u) {
            check_alignment(u);
        }
        d_schedule.end_stream();
        return true;
    }

    void forecast(int noutput_items, gr_vector_int& required) override
    {
        if (d_received && !d_is_paired && nitems_read(d_users) == 0) {
            d_is_paired = starts_with(d_users, keys().header) || starts_with(0, keys().pairing);
        }
        std::fill(required.begin(), required.end(), d_is_paired ? 0 : noutput_items);
        if (d_is_paired || !d_stall.is_waiting(*this)) {
            return;
        }
        say_findings(false);
        if (const auto port = d_stall.starved_input(*this, 1)) {
            d_logger->warn("input {} has stalled the probe for {} s, and so all that feeds it: "
                           "every input needs an item per slot",
                           *port, StallWatch::patience.count());
        }
    }

    //! Marked streams are read as they come, since waiting for a burst would hold up the next.
    int general_work(int noutput_items,
                     gr_vector_int& offered,
                     gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        if (!d_is_paired) {
            return gr::sync_block::general_work(noutput_items, offered, inputs, outputs);
        }
        const int slots = *std::min_element(offered.begin() + d_users, offered.end());
        if (slots > 0 && nitems_read(d_users) == 0 && !starts_with(d_users, keys().header)) {
            // Item by item, one lost burst would turn all that follows into errors.
            d_logger->warn("the probe judges nothing: it needs its symbols from the "
                           "symbol_scheduler's outputs, to pair them with those received");
        }
        const bool has_heard = *std::max_element(offered.begin(), offered.begin() + d_users) > 0;
        const int taken = slots == 0 && has_heard ? 0 : work(slots, inputs, outputs);
        const std::lock_guard lock(d_mutex);
        for (int u = 0; u < d_users; ++u) {
            collect(d_pairings[u].received, u, inputs, nitems_read(u), offered[u], nullptr);
            consume(u, offered[u]);
            consume(d_users + u, taken);
            judge_pairs(u);
        }
        return 0;
    }

    int work(int noutput_items,
             gr_vector_const_void_star& inputs,
             gr_vector_void_star& /*outputs*/) override
    {
        std::unique_lock lock(d_mutex);
        const std::uint64_t first = nitems_read(last_input());
        std::uint64_t end = first + noutput_items;
        schedule_tags(std::max(first, d_tags_scheduled), end);
        const auto plan = d_schedule.plan(first, end, INT32_MAX, 1);
        warn_unless_empty(*d_logger, d_schedule.finding());
        if (end == first) {
            lock.unlock();
            wait_for_news(*this);
            return 0;
        }
        for (std::size_t i = 0; i < plan.size() && plan[i].offset < end; ++i) {
            const std::uint64_t until =
                i + 1 < plan.size() ? std::min(plan[i + 1].offset, end) : end;
            const bool measurable = d_received ? plan[i].has_noise : plan[i].complete;
            (measurable ? d_symbols : d_skipped) += d_is_paired ? 0 : until - plan[i].offset;
            if (!measurable) {
                d_review.add_skipped();
            }
            for (int u = 0; u < d_users; ++u) {
                const auto* symbols =
                    static_cast<const gr_complex*>(inputs[inputs.size() - d_users + u]);
                d_review.psk.observe(u, plan[i].link->orders()[u],
                                     symbols + (plan[i].offset - first), 1, until - plan[i].offset);
                if (d_is_paired) {
                    collect(d_pairings[u].sent, d_users + u, inputs, plan[i].offset,
                            until - plan[i].offset, plan[i].link);
                }
            }
            for (std::uint64_t item = plan[i].offset; measurable && !d_is_paired && item < until;
                 ++item) {
                measure(plan[i].link, inputs, item - first);
            }
        }
        d_schedule.commit(end);
        lock.unlock();
        say_findings(false);

        d_unreported += end - first;
        if (d_options.report_every > 0 && d_unreported >= std::uint64_t(d_options.report_every) &&
            Clock::now() >= d_next_report) {
            report();
        }
        return int(end - first);
    }

private:
    int last_input() const { return input_signature()->max_streams() - 1; }

    std::vector<gr::tag_t>
    tags_on(int port, std::uint64_t first, std::uint64_t end, const pmt::pmt_t& key)
    {
        std::vector<gr::tag_t> tags;
        get_tags_in_range(tags, port, first, end, key);
        return tags;
    }

    bool starts_with(int port, const pmt::pmt_t& key) { return !tags_on(port, 0, 1, key).empty(); }

    void collect(PayloadQueue& queue,
                 int port,
                 const gr_vector_const_void_star& inputs,
                 std::uint64_t first,
                 std::uint64_t count,
                 const std::shared_ptr<const core::Link>& link)
    {
        const auto* items =
            static_cast<const gr_complex*>(inputs[port]) + (first - nitems_read(port));
        std::uint64_t done = 0;
        for (const gr::tag_t& tag : tags_on(port, first, first + count, keys().pairing)) {
            queue.add(items + done, tag.offset - first - done);
            done = tag.offset - first;
            d_refusals.guard("a snc_burst tag", [&] { queue.begin(tag.value, link); });
        }
        queue.add(items + done, count - done);
    }

    void judge_pairs(int user)
    {
        BurstPairing& pairing = d_pairings[user];
        const std::uint64_t lost_before = pairing.counts.lost_in_a_row;
        pairing.pair([&](const auto& sent, const auto& received) {
            for (std::size_t i = 0; i < sent.length; ++i) {
                if (!core::is_idle(sent.items[i])) {
                    measure_symbol(*sent.link, user, received.items[i], sent.items[i]);
                    d_review.add_judged();
                }
            }
            d_symbols = std::max(d_symbols, d_meters[user].symbols);
        });
        if (lost_before < losses_before_warning &&
            pairing.counts.lost_in_a_row >= losses_before_warning) {
            d_logger->warn("user {} has lost {} bursts in a row. They count as lost, not as errors",
                           user, losses_before_warning);
        }
    }

    void say_findings(bool stream_has_ended)
    {
        const std::lock_guard lock(d_mutex);
        warn_unless_empty(*d_logger, d_review.psk.finding(stream_has_ended));
        warn_unless_empty(*d_logger, d_review.about_coverage(stream_has_ended, d_received));
        warn_unless_empty(*d_logger,
                          d_review.about_margins(stream_has_ended, d_schedule.settings()));
    }

    void schedule_tags(std::uint64_t first, std::uint64_t end)
    {
        if (first >= end) {
            return;
        }
        d_tags_scheduled = end;
        for (int u = 0; u < d_users; ++u) {
            const int port = last_input() + 1 - d_users + u;
            for (const gr::tag_t& tag : tags_on(port, first, end, keys().max_phase)) {
                d_refusals.guard("a max_phase_deg tag",
                                 [&] { schedule_phase_limit(d_schedule, u, tag); });
            }
        }
        if (d_own_channel || (d_received && !d_is_paired)) {
            return;
        }
        for (const gr::tag_t& tag : d_is_paired ? tags_on(d_users, first, end, keys().csi)
                                                : tags_on(0, first, end, keys().channel_used)) {
            d_refusals.guard("a channel tag", [&] {
                core::CsiUpdate update = decode_csi(tag, d_users, d_antennas);
                update.csi_error.clear();
                if (d_own_phase_limit) {
                    update.max_phase_deg.clear();
                }
                d_schedule.add(std::move(update));
            });
        }
    }

    //! Returns the margin over the threshold.
    double measure_symbol(const core::Link& link, int user, core::Complex y, gr_complex symbol)
    {
        const core::Link::User& own = link.users()[user];
        const double in_sector = link.margin(user, y, symbol);
        const double margin = d_review.psk.is_finer(user) ? std::min(in_sector, 0.0) : in_sector;
        const bool is_safe = !(own.is_narrowed() && link.misses(user, y, symbol));
        d_meters[user].add(margin, own.threshold, is_safe, d_options.histogram_max);
        if (!std::isfinite(margin)) {
            return 0;
        }
        const double ratio = margin / own.threshold;
        d_points.add(user, { gr_complex(y / own.threshold), symbol, float(ratio) });
        return ratio;
    }

    core::StreamAlignment::Judge judge_for(int user)
    {
        return [this, user](const core::Link& link, gr_complex y, gr_complex symbol) {
            return measure_symbol(link, user, y, symbol) > 0;
        };
    }

    void check_alignment(int user)
    {
        d_alignments[user].check(judge_for(user), [&] { d_meters[user] = d_meters_before[user]; });
    }

    void measure(const std::shared_ptr<const core::Link>& link,
                 const gr_vector_const_void_star& inputs,
                 std::size_t item)
    {
        const auto input = [&](std::size_t port) {
            return static_cast<const gr_complex*>(inputs[port])[item];
        };
        for (int n = 0; !d_received && n < d_antennas; ++n) {
            d_slot[n] = input(n);
        }
        double least_ratio = INFINITY;
        bool is_idle = true;
        bool is_finer = false; // That has a warning of its own.
        for (int u = 0; u < d_users; ++u) {
            const gr_complex symbol = input(inputs.size() - d_users + u);
            is_idle = is_idle && core::is_idle(symbol);
            if (d_received) {
                d_alignments[u].add(input(u), symbol, link, judge_for(u));
                if (d_alignments[u].is_due()) {
                    check_alignment(u);
                }
            } else if (!core::is_idle(symbol)) {
                const core::Complex y = link->receive(u, d_slot.data());
                least_ratio = std::min(least_ratio, measure_symbol(*link, u, y, symbol));
                is_finer = is_finer || d_review.psk.is_finer(u);
            }
        }
        if (is_idle) {
            d_review.add_idle();
            return;
        }
        d_review.add_judged();
        // Noise takes many received symbols just below their threshold.
        if (!d_received && !is_finer) {
            d_review.add_margin(*link, least_ratio);
        }
    }

    void report()
    {
        d_unreported = 0;
        d_next_report = Clock::now() + least_report_gap;
        std::unique_lock lock(d_mutex);
        const core::LinkSettings settings = d_schedule.settings();
        lock.unlock();
        message_port_pub(d_stats_port, stats_message(stats(), settings));
        if (const auto [margins, points] = d_points.messages(); margins) {
            message_port_pub(d_margins_port, margins);
            message_port_pub(d_points_port, points);
        }
    }

    const int d_antennas;
    const int d_users;
    const probe_options d_options;
    const bool d_received;
    const pmt::pmt_t d_stats_port = pmt::intern("stats");
    const pmt::pmt_t d_margins_port = pmt::intern("margins");
    const pmt::pmt_t d_points_port = pmt::intern("constellation");
    RefusalLog d_refusals;

    mutable std::mutex d_mutex;
    core::ChannelSchedule d_schedule;
    bool d_own_channel = false;
    bool d_own_phase_limit;
    std::vector<core::MarginMeter> d_meters;
    std::vector<core::MarginMeter> d_meters_before; // this run
    std::vector<core::StreamAlignment> d_alignments;
    std::vector<BurstPairing> d_pairings;
    ProbeReview d_review;
    std::uint64_t d_symbols = 0;
    std::uint64_t d_skipped = 0;

    // Only the block's own thread uses these.
    bool d_is_paired = false; // The symbols come from a symbol_scheduler.
    StallWatch d_stall;
    std::uint64_t d_tags_scheduled = 0;
    std::vector<gr_complex> d_slot;
    LatestPoints d_points;
    std::uint64_t d_unreported = 0;
    Clock::time_point d_next_report;
};

} // namespace

safety_margin_probe::sptr
safety_margin_probe::make(int num_antennas, int num_users, const probe_options& options)
{
    link_settings(options).with_any_noise().checked(num_antennas, num_users);
    if (options.mode != "antennas" && options.mode != "received") {
        core::refuse("mode must be 'antennas' or 'received', not '", options.mode, "'");
    }
    core::require_range("report_every", options.report_every, 0, INT32_MAX);
    core::require_range("histogram_max", options.histogram_max, 1, 1e6);
    return gnuradio::make_block_sptr<safety_margin_probe_impl>(num_antennas, num_users, options);
}

} // namespace gr::snc

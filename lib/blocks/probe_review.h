#pragma once

#include "core/engine/review.h"

namespace gr::snc {

//! Watches a probe for the runs whose figures would mislead. Each finding is given once.
class ProbeReview
{
public:
    explicit ProbeReview(int users) : psk(users) {}

    void start() { d_started = Clock::now(); }
    void add_skipped() { d_skipped = true; }
    void add_idle() { d_idle = true; }
    void add_judged() { d_judged = true; }

    //! Takes a noise-free slot, by the least of its users' margins over their thresholds.
    void add_margin(const core::Link& link, double least_ratio)
    {
        d_misses.add_slots(1, link);
        if (!(least_ratio >= 1)) {
            d_misses.add_miss([&] { return least_ratio > 0 ? least_ratio : 0; });
        }
    }

    std::string about_coverage(bool stream_has_ended, bool is_received)
    {
        if (d_judged || d_said_unjudged) {
            return {};
        }
        // A channel may come a little late, and users may be idle for as long as they like.
        const bool waited = Clock::now() - d_started >= std::chrono::seconds(1);
        const char* cause = nullptr;
        if (d_skipped && !d_idle && (waited || stream_has_ended)) {
            cause = is_received
                        ? core::needs_noise
                        : "it knows no channel. Call set_channel or feed its csi port, or let the "
                          "precoder's snc_channel tags reach its input 0";
        } else if (stream_has_ended && d_idle) {
            cause = "every symbol on its last num_users inputs was zero or not finite";
        } else if (stream_has_ended && waited) {
            cause = "no items came on all of its inputs";
        }
        d_said_unjudged = cause != nullptr;
        return cause ? std::string("the probe has judged nothing: ") + cause : "";
    }

    std::string about_margins(bool stream_has_ended, const core::LinkSettings& settings)
    {
        const auto count = d_misses.verdict(stream_has_ended);
        if (!count) {
            return {};
        }
        const std::string problem = core::most_slots_miss(count->missed, count->slots);
        std::vector<double> ratios = d_misses.sample();
        std::sort(ratios.begin(), ratios.end());
        const double ratio = ratios[ratios.size() / 10];
        if (ratio == 0) {
            return problem + ", and some symbols leave their sector, which no noise_power or "
                             "snr_db here would mend. Check the precoder's log, and that it has "
                             "the same channel, symbols and psk_order";
        }
        return problem + ". Most would meet it with " +
               core::lowered_settings(settings, int(std::ceil(0.1 - 20 * std::log10(ratio)))) +
               "; the probe needs the precoder's values";
    }

    core::PskCheck psk;

private:
    using Clock = std::chrono::steady_clock;
    core::MissTally<double> d_misses{ 128 };
    Clock::time_point d_started;
    bool d_skipped = false;
    bool d_idle = false;
    bool d_judged = false;
    bool d_said_unjudged = false;
};

} // namespace gr::snc

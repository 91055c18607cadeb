#pragma once

// These make the probe's messages.

#include "core/solvers/link.h"
#include "messages/pmt_fields.h"
#include <gnuradio/snc/safety_margin_probe.h>

namespace gr::snc {

inline pmt::pmt_t stats_message(const margin_stats& stats, const core::LinkSettings& settings)
{
    const auto column = [&](auto field) {
        std::vector<double> values;
        for (const auto& user : stats.users) {
            values.push_back(double(user.*field));
        }
        return make_reals(values);
    };
    using user = margin_stats::user;
    const std::vector<double> orders(settings.psk_order.begin(), settings.psk_order.end());
    return make_fields({ { "symbols", pmt::from_uint64(stats.symbols) },
                         { "skipped", pmt::from_uint64(stats.skipped) },
                         { "user_symbols", column(&user::symbols) },
                         { "min_margin", column(&user::min_margin) },
                         { "mean_margin", column(&user::mean_margin) },
                         { "threshold", column(&user::threshold) },
                         { "violations", column(&user::violations) },
                         { "lost_bursts", column(&user::lost_bursts) },
                         { "lost_symbols", column(&user::lost_symbols) },
                         { "symbol_errors", column(&user::symbol_errors) },
                         { "psk_order", make_reals(orders) },
                         { "snr_db", make_reals(settings.snr_db) },
                         { "max_phase_deg", make_reals(settings.max_phase_deg) } });
}

//! Keeps an equal number of each user's latest symbols, in thresholds.
class LatestPoints
{
public:
    struct Point {
        gr_complex received;
        gr_complex meant;
        float margin;
    };

    explicit LatestPoints(int users) : d_rings(users), d_added(users), d_each(1024 / users) {}

    void add(int user, const Point& point)
    {
        std::vector<Point>& ring = d_rings[user];
        ring.resize(std::min(ring.size() + 1, d_each));
        ring[d_added[user]++ % d_each] = point;
    }

    //! Returns the PDUs of the margins and of the constellation, or nulls if there is no point.
    std::pair<pmt::pmt_t, pmt::pmt_t> messages() const
    {
        std::vector<gr_complex> received;
        std::vector<gr_complex> meant;
        std::vector<float> margins;
        std::vector<std::int32_t> users;
        for (std::size_t user = 0; user < d_rings.size(); ++user) {
            for (const Point& point : d_rings[user]) {
                received.push_back(point.received);
                meant.push_back(point.meant);
                margins.push_back(point.margin);
                users.push_back(std::int32_t(user));
            }
        }
        const std::size_t count = users.size();
        if (count == 0) {
            return {};
        }
        const Fields about{ { "users", pmt::init_s32vector(count, users) },
                            { "meant", pmt::init_c32vector(count, meant) } };
        return { pmt::cons(pmt::make_dict(), pmt::init_f32vector(count, margins)),
                 pmt::cons(make_fields(about), pmt::init_c32vector(count, received)) };
    }

private:
    std::vector<std::vector<Point>> d_rings;
    std::vector<std::uint64_t> d_added;
    std::size_t d_each;
};

} // namespace gr::snc

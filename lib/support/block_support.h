#pragma once

// Our C++ blocks share these keys and helpers.

#include <gnuradio/block.h>
#include <gnuradio/block_detail.h>
#include <chrono>

namespace gr::snc {

//! Holds ports and tags, interned once.
struct Keys {
    pmt::pmt_t csi = pmt::intern("csi");
    pmt::pmt_t bank = pmt::intern("bank");
    pmt::pmt_t max_phase = pmt::intern("max_phase_deg");
    pmt::pmt_t padded = pmt::intern("snc_padded");
    pmt::pmt_t channel_used = pmt::intern("snc_channel");
    pmt::pmt_t infeasible = pmt::intern("snc_infeasible");
    pmt::pmt_t header = pmt::intern("snc_header");
    pmt::pmt_t pairing = pmt::intern("snc_burst");
    pmt::pmt_t time = pmt::intern("snc_time");
    pmt::pmt_t calibration = pmt::intern("snc_calibration");
    pmt::pmt_t late = pmt::intern("late");
    pmt::pmt_t lost = pmt::intern("lost");
    pmt::pmt_t tx_time = pmt::intern("tx_time");
    pmt::pmt_t tx_sob = pmt::intern("tx_sob");
    pmt::pmt_t tx_eob = pmt::intern("tx_eob");
};

inline const Keys& keys()
{
    static const Keys interned;
    return interned;
}

inline gr::io_signature::sptr complex_streams(int count)
{
    return gr::io_signature::make(count, count, count > 0 ? sizeof(gr_complex) : 0);
}

//! Returns a time as UHD's tags have it: whole seconds, and the rest.
inline pmt::pmt_t time_tuple(long double seconds)
{
    const auto whole = std::uint64_t(seconds);
    return pmt::make_tuple(pmt::from_uint64(whole), pmt::from_double(double(seconds - whole)));
}

//! Reads the host's monotonic clock.
inline double host_seconds()
{
    const auto now = std::chrono::steady_clock::now();
    return std::chrono::duration<double>(now.time_since_epoch()).count();
}

inline void warn_unless_empty(gr::logger& logger, const std::string& text)
{
    if (!text.empty()) {
        logger.warn("{}", text);
    }
}

//! Keeps the scheduler from calling an idle work() again at once. A message ends the wait.
inline void wait_for_news(gr::block& block)
{
    auto& scheduler = block.detail()->d_tpb;
    gr::thread::scoped_lock lock(scheduler.mutex);
    if (!scheduler.input_changed) {
        scheduler.input_cond.timed_wait(lock, boost::posix_time::milliseconds(10));
    }
}

//! Returns the PSK orders that a block's options give: one for all users, or one for each.
template <class Options>
std::vector<int> orders_of(const Options& options)
{
    return options.psk_orders.empty() ? std::vector{ options.psk_order } : options.psk_orders;
}

} // namespace gr::snc

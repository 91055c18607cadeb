#pragma once

#include "log_budget.h"
#include <gnuradio/basic_block.h>
#include <atomic>
#include <mutex>

namespace gr::snc {

//! Counts what a block refuses, and logs it without flooding.
class RefusalLog
{
public:
    explicit RefusalLog(gr::logger_ptr logger) : d_logger(std::move(logger)) {}

    //! Runs `action`. An exception must not leave a handler, where it would hang the flowgraph.
    template <class Action>
    void guard(const char* what, Action action)
    {
        try {
            action();
        } catch (const std::exception& error) {
            const std::lock_guard lock(d_mutex);
            const std::uint64_t count = ++d_count;
            if (d_budget.allows_line()) {
                d_logger->warn("refused {}: {:.400} ({} refused so far)", what, error.what(),
                               count);
            }
        }
    }

    //! Gives `block` a message input whose handler is guarded.
    template <class Handler>
    void listen(gr::basic_block& block, const std::string& port, Handler handler)
    {
        block.message_port_register_in(pmt::intern(port));
        block.set_msg_handler(pmt::intern(port), [this, handler, what = "a " + port + " message"](
                                                     const pmt::pmt_t& message) {
            guard(what.c_str(), [&] { handler(message); });
        });
    }

    std::uint64_t count() const { return d_count; }

private:
    gr::logger_ptr d_logger;
    std::mutex d_mutex;
    std::atomic<std::uint64_t> d_count{ 0 };
    LogBudget d_budget;
};

} // namespace gr::snc

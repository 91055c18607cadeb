#pragma once

#include <gnuradio/logger.h>
#include <atomic>
#include <chrono>
#include <mutex>

namespace gr::snc {

//! Counts refused messages and logs each, but no more than 20 at once and one every 5 s after.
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
            note(what, error.what());
        }
    }

    void note(const std::string& what, const std::string& cause)
    {
        const std::lock_guard lock(d_mutex);
        const auto now = std::chrono::steady_clock::now();
        d_allowance =
            std::min(burst, d_allowance + std::chrono::duration<double>(now - d_last).count() / 5);
        d_last = now;
        const std::uint64_t count = ++d_count;
        if (d_allowance >= 1) {
            d_allowance -= 1;
            d_logger->warn("refused {}: {} ({} refused so far)", what, cause, count);
        }
    }

    std::uint64_t count() const { return d_count; }

private:
    static constexpr double burst = 20;
    gr::logger_ptr d_logger;
    std::mutex d_mutex;
    std::atomic<std::uint64_t> d_count{ 0 };
    double d_allowance = burst;
    std::chrono::steady_clock::time_point d_last = std::chrono::steady_clock::now();
};

} // namespace gr::snc

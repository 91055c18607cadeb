#pragma once

#include <algorithm>
#include <chrono>

namespace gr::snc {

//! Allows 20 log lines at once, and one every 5 s after. Not thread-safe.
class LogBudget
{
public:
    bool allows_line()
    {
        const auto now = Clock::now();
        d_lines = std::min(burst, d_lines + (now - d_last) / refill);
        d_last = now;
        if (d_lines < 1) {
            return false;
        }
        d_lines -= 1;
        return true;
    }

private:
    using Clock = std::chrono::steady_clock;
    static constexpr double burst = 20;
    static constexpr std::chrono::duration<double> refill{ 5 };
    double d_lines = burst;
    Clock::time_point d_last = Clock::now();
};

} // namespace gr::snc

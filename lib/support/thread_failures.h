#pragma once

#include <gnuradio/logger.h>
#include <deque>
#include <mutex>
#include <spdlog/sinks/base_sink.h>
#include <utility>

namespace gr::snc {

//! If a block throws, GNU Radio ends its thread, logs that, and tells nobody else
//! (thread_body_wrapper.h). This listens to the log, and keeps those lines.
class ThreadFailures : public spdlog::sinks::base_sink<std::mutex>
{
public:
    //! Returns the lines since the last call. Listening begins at the first.
    static std::deque<std::string> take()
    {
        static const auto listener = [] {
            auto made = std::make_shared<ThreadFailures>();
            gr::logging::singleton().add_default_sink(made);
            return made;
        }();
        const std::lock_guard lock(listener->mutex_);
        return std::exchange(listener->d_lines, {});
    }

private:
    static constexpr std::size_t most_lines = 16;

    void sink_it_(const spdlog::details::log_msg& line) override
    {
        if (line.logger_name == "thread_body_wrapper" && line.level >= spdlog::level::err &&
            d_lines.size() < most_lines) {
            d_lines.emplace_back(line.payload.begin(), line.payload.end());
        }
    }
    void flush_() override {}

    std::deque<std::string> d_lines;
};

} // namespace gr::snc

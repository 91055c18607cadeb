#pragma once

#include "engine.h"
#include <algorithm>
#include <chrono>

namespace gr::snc::core {

//! Sizes the engine's runs to last about `period`, so that its caller stays responsive
//! however slow solving is. Where runs end has no effect on the output.
class Pace
{
public:
    using Clock = std::chrono::steady_clock;

    Pace(int threads, Clock::duration period)
        : d_threads(threads), d_period(period), d_solves(threads)
    {
    }

    int solves() const { return d_solves; }

    std::size_t process(Engine& engine,
                        const Streams& streams,
                        const Link* const* links,
                        std::size_t first,
                        std::size_t end)
    {
        const auto began = Clock::now();
        const std::uint64_t before = engine.solved();
        const std::size_t reached = engine.process(streams, links, first, end, d_solves);
        if (engine.solved() > before) {
            const auto each = (Clock::now() - began) / std::int64_t(engine.solved() - before) +
                              Clock::duration(1);
            const std::int64_t most =
                std::max(d_threads, std::min(2 * d_solves, engine.longest_run()));
            d_solves = int(std::clamp<std::int64_t>(d_period / each, d_threads, most));
        }
        return reached;
    }

private:
    int d_threads;
    Clock::duration d_period;
    int d_solves;
};

} // namespace gr::snc::core

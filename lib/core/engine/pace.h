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

    explicit Pace(Clock::duration period) : d_period(period) {}

    //! Returns the most new problems for the engine's next run, in whole batches for all threads.
    int solves(const Engine& engine) const
    {
        return std::max(d_solves / engine.least_solves(), 1) * engine.least_solves();
    }

    std::size_t process(Engine& engine,
                        const Streams& streams,
                        const Link* const* links,
                        std::size_t first,
                        std::size_t end)
    {
        const auto began = Clock::now();
        const std::uint64_t before = engine.solved();
        const int allowed = solves(engine);
        const std::size_t reached = engine.process(streams, links, first, end, allowed);
        if (engine.solved() > before) {
            const auto each = (Clock::now() - began) / std::int64_t(engine.solved() - before) +
                              Clock::duration(1);
            d_solves =
                int(std::min<std::int64_t>({ d_period / each, 2 * allowed, engine.longest_run() }));
        }
        return reached;
    }

private:
    Clock::duration d_period;
    int d_solves = 0;
};

} // namespace gr::snc::core

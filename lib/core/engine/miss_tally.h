#pragma once

#include "../solvers/link.h"
#include <chrono>
#include <optional>
#include <string>

namespace gr::snc::core {

/*! Tells when most slots miss their margin, and keeps an even sample of those that did.
 *
 * A running stream is judged a stretch at a time, so that a change of settings is noticed. A
 * stretch spans many channels or a whole second, so that one bad draw of a fading channel is not.
 */
template <class Miss>
class MissTally
{
public:
    struct Count {
        std::uint64_t slots = 0; // that serve somebody
        std::uint64_t missed = 0;
    };

    explicit MissTally(std::size_t sample_size) : d_sample_size(sample_size) {}

    void add_slots(std::uint64_t count, const Link& link)
    {
        if (d_stretch.slots == 0) {
            d_began = Clock::now();
        }
        d_channels += link.id() != d_link ? 1 : 0;
        d_link = link.id();
        d_stretch.slots += count;
        d_total.slots += count;
    }

    //! `describe` makes a Miss, and is called only for those that join the sample.
    template <class Describe>
    void add_miss(Describe describe)
    {
        ++d_total.missed;
        if (d_stretch.missed++ % d_sample_step != 0 || d_said) {
            return;
        }
        d_sample.push_back(describe());
        if (d_sample.size() == 2 * d_sample_size) {
            for (std::size_t i = 1; i < d_sample_size; ++i) {
                d_sample[i] = std::move(d_sample[2 * i]);
            }
            d_sample.resize(d_sample_size);
            d_sample_step *= 2;
        }
    }

    //! Returns the counts, but only the first time that most slots have missed. sample() then holds
    //! some of those misses.
    std::optional<Count> verdict(bool stream_has_ended)
    {
        const bool spans_channels = d_channels >= 16 && d_stretch.slots >= 1024;
        if (d_said || !(stream_has_ended || spans_channels || spans_a_second())) {
            return {};
        }
        const Count count = stream_has_ended ? d_total : d_stretch;
        if (2 * count.missed > count.slots && !d_sample.empty()) {
            d_said = true;
            return count;
        }
        d_stretch = {};
        d_channels = 0;
        d_sample.clear();
        d_sample_step = 1;
        return {};
    }

    const std::vector<Miss>& sample() const { return d_sample; }

private:
    using Clock = std::chrono::steady_clock;

    bool spans_a_second() const
    {
        return d_stretch.slots >= 16 && Clock::now() - d_began >= std::chrono::seconds(1);
    }

    std::size_t d_sample_size;
    std::uint64_t d_sample_step = 1;
    std::vector<Miss> d_sample;
    Count d_total;
    Count d_stretch;
    Clock::time_point d_began;
    std::uint64_t d_link = 0;
    std::uint64_t d_channels = 0;
    bool d_said = false;
};

} // namespace gr::snc::core

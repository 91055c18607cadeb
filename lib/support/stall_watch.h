#pragma once

#include <gnuradio/block.h>
#include <gnuradio/block_detail.h>
#include <gnuradio/buffer.h>
#include <gnuradio/buffer_reader.h>
#include <atomic>
#include <chrono>
#include <optional>
#include <utility>

namespace gr::snc {

//! Returns the item at which the first input to end does so, or UINT64_MAX if none has ended.
inline std::uint64_t end_of_inputs(gr::block& block, std::uint64_t position)
{
    std::uint64_t end = UINT64_MAX;
    for (int port = 0; port < block.detail()->ninputs(); ++port) {
        const auto input = block.detail()->input(port);
        const gr::thread::scoped_lock lock(*input->mutex());
        end = input->done() ? std::min(end, position + input->items_available()) : end;
    }
    return end;
}

/*! Notices an input that stays empty while another has items waiting.
 *
 * work() is not called then, but the scheduler calls forecast() again four times a second.
 */
class StallWatch
{
public:
    static constexpr std::chrono::seconds patience{ 3 };

    //! Says whether the block has read nothing for a while. Call it from forecast().
    bool is_waiting(gr::block& block)
    {
        if (const std::uint64_t position = block.nitems_read(0); position != d_position) {
            d_position = position;
            restart();
            return false;
        }
        const auto now = Clock::now();
        d_waiting_since = d_waiting_since.value_or(now);
        return now - *d_waiting_since > std::chrono::milliseconds(100);
    }

    //! Returns the input to blame, at the first stall only. Call it while the block is waiting.
    std::optional<int> starved_input(gr::block& block, int items_needed)
    {
        std::vector<int> items;
        for (int port = 0; port < block.detail()->ninputs(); ++port) {
            const auto input = block.detail()->input(port);
            const gr::thread::scoped_lock lock(*input->mutex());
            items.push_back(input->items_available());
        }
        const auto [least, most] = std::minmax_element(items.begin(), items.end());
        if (*least >= items_needed || *least == *most) {
            d_uneven_since.reset();
            return {};
        }
        d_uneven_since = d_uneven_since.value_or(Clock::now());
        if (Clock::now() - *d_uneven_since < patience || std::exchange(d_counted, true)) {
            return {};
        }
        return d_stalls++ == 0 ? std::optional(int(least - items.begin())) : std::nullopt;
    }

    void restart()
    {
        d_waiting_since.reset();
        d_uneven_since.reset();
        d_counted = false;
    }

    //! Any thread may call this.
    std::uint64_t stalls() const { return d_stalls; }

private:
    using Clock = std::chrono::steady_clock;
    std::uint64_t d_position = 0;
    std::optional<Clock::time_point> d_waiting_since;
    std::optional<Clock::time_point> d_uneven_since;
    bool d_counted = false;
    std::atomic<std::uint64_t> d_stalls{ 0 };
};

} // namespace gr::snc

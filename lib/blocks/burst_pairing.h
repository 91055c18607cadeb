#pragma once

#include "core/engine/channel_schedule.h"
#include "messages/pmt_fields.h"
#include <gnuradio/gr_complex.h>
#include <gnuradio/tags.h>
#include <deque>

namespace gr::snc {

//! Collects the payloads that `snc_burst` tags mark in one stream. Other items are passed over.
class PayloadQueue
{
public:
    struct Payload {
        std::uint64_t run = 0;
        std::uint64_t burst = 0;
        std::size_t length = 0; // as promised; 0 marks a burst that its user has not answered
        std::shared_ptr<const core::Link> link;
        std::vector<gr_complex> items;
    };

    void begin(const pmt::pmt_t& mark, std::shared_ptr<const core::Link> link)
    {
        require_well_formed(mark);
        Fields fields = read_fields("a burst's mark", mark);
        const auto count = [&](const char* name) {
            if (fields.count(name) == 0) {
                core::refuse("it has no ", name);
            }
            return read_count(name, fields[name], 1 << 16);
        };
        Payload next{ count("run"), count("burst"), count("length"), std::move(link), {} };
        if (is_filling()) { // Some of its items went missing on their way here.
            payloads.pop_back();
        }
        payloads.push_back(std::move(next));
    }

    void add(const gr_complex* items, std::size_t count)
    {
        if (is_filling()) {
            Payload& last = payloads.back();
            last.items.insert(last.items.end(), items,
                              items + std::min(count, last.length - last.items.size()));
        }
    }

    bool has_whole() const { return payloads.size() > (is_filling() ? 1U : 0U); }

    std::deque<Payload> payloads;

private:
    bool is_filling() const
    {
        return !payloads.empty() && payloads.back().items.size() < payloads.back().length;
    }
};

//! Pairs one user's payloads as they were sent and received, and counts those that never came.
class BurstPairing
{
public:
    using Payload = PayloadQueue::Payload;

    struct Counts {
        std::uint64_t bursts = 0;
        std::uint64_t lost_bursts = 0;
        std::uint64_t lost_symbols = 0;
        std::uint64_t lost_in_a_row = 0;
    };

    //! Calls `judge(sent, received)` for each new pair.
    template <class Judge>
    void pair(Judge judge)
    {
        while (sent.has_whole()) {
            const Payload& expected = sent.payloads.front();
            // Once the transmitter has given up on the user, nothing older will come.
            if (expected.length == 0 || !received.has_whole()) {
                if (expected.length > 0 && sent.payloads.back().length > 0 &&
                    sent.payloads.size() <= most_waiting) {
                    break;
                }
                lose_first();
                continue;
            }
            const Payload& arrived = received.payloads.front();
            const auto ahead = std::int16_t(arrived.burst - expected.burst);
            if (arrived.run != expected.run || arrived.length != expected.length || ahead < 0 ||
                !was_sent(arrived)) {
                received.payloads.pop_front();
            } else if (ahead > 0) {
                lose_first();
            } else {
                judge(expected, arrived);
                ++counts.bursts;
                counts.lost_in_a_row = 0;
                sent.payloads.pop_front();
                received.payloads.pop_front();
            }
        }
        while (received.payloads.size() > most_waiting) {
            received.payloads.pop_front();
        }
    }

    PayloadQueue sent;
    PayloadQueue received;
    Counts counts;

private:
    static constexpr std::size_t most_waiting = 256; // bursts; no CSI is used for longer

    bool was_sent(const Payload& arrived) const
    {
        return std::int16_t(arrived.burst - sent.payloads.back().burst) <= int(most_waiting);
    }

    void lose_first()
    {
        const std::vector<gr_complex>& symbols = sent.payloads.front().items;
        counts.lost_symbols += std::count_if(symbols.begin(), symbols.end(),
                                             [](gr_complex s) { return !core::is_idle(s); });
        ++counts.lost_bursts;
        ++counts.lost_in_a_row;
        sent.payloads.pop_front();
    }
};

} // namespace gr::snc

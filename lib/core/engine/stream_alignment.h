#pragma once

#include "../solvers/link.h"
#include <Eigen/Core>
#include <functional>
#include <memory>
#include <utility>

namespace gr::snc::core {

/*! Pairs what one user receives with the symbols that were meant, across the filters' delay.
 *
 * It begins with no delay, and looks for a better one whenever many symbols are wrong.
 */
class StreamAlignment
{
public:
    //! Returns whether the symbol arrived in its sector.
    using Judge = std::function<bool(const Link& link, Sample received, Sample symbol)>;

    static constexpr int longest_delay = 1024; // items, either way

    //! Returns by how many items the received stream is late.
    int delay() const { return d_delay; }

    void
    add(Sample received, Sample symbol, const std::shared_ptr<const Link>& link, const Judge& judge)
    {
        d_items.resize(kept);
        Item& item = d_items[d_count % kept];
        item.received = received;
        item.symbol = symbol;
        item.link = link;
        pair(d_count++, judge);
    }

    bool is_due() const { return d_count % longest_delay == 0; }

    //! Call it when due, and at the stream's end. If all that was judged had the wrong delay, it
    //! calls `forget` and judges again what it has kept.
    void check(const Judge& judge, const std::function<void()>& forget)
    {
        const bool works = 10 * d_wrong <= d_judged;
        const int found = works ? d_delay : best_delay();
        if (std::exchange(d_delay, found) != found &&
            (!d_has_worked || d_count - d_first <= kept)) {
            forget();
            d_judged = d_wrong = 0;
            for (std::int64_t at = std::max(d_first, d_count - kept + std::abs(found));
                 at < d_count; ++at) {
                pair(at, judge);
            }
        }
        d_has_worked |= d_judged > 0 && 10 * d_wrong <= d_judged;
        d_judged = d_wrong = 0;
    }

    //! Nothing before this will be judged again.
    void count_afresh() { d_first = d_count; }

private:
    static constexpr int kept = 4 * longest_delay;

    struct Item {
        Sample received;
        Sample symbol;
        std::shared_ptr<const Link> link;
    };

    static Sample phase_of(Sample z) { return is_idle(z) ? 0 : z / std::abs(z); }

    void pair(std::int64_t newest, const Judge& judge)
    {
        if (newest < std::abs(d_delay)) {
            return;
        }
        const Item& sent = d_items[(newest - std::max(d_delay, 0)) % kept];
        const Item& heard = d_items[(newest + std::min(d_delay, 0)) % kept];
        if (!is_idle(sent.symbol)) {
            ++d_judged;
            d_wrong += judge(*sent.link, heard.received, sent.symbol) ? 0 : 1;
        }
    }

    //! Correlates the phases. Only a clear peak that is well above the present one counts.
    int best_delay() const
    {
        constexpr int most_symbols = 512;
        constexpr float clear = 20; // times the power of chance, which no lag reaches
        const int length = int(std::min<std::int64_t>(d_count, 2 * longest_delay));
        const auto item = [&](int i) -> const Item& {
            return d_items[(d_count - length + i) % kept];
        };
        Eigen::ArrayXcf heard = Eigen::ArrayXcf::Zero(length + 2 * longest_delay);
        std::vector<int> active;
        for (int i = 0; i < length; ++i) {
            heard[longest_delay + i] = phase_of(item(i).received);
            if (!is_idle(item(i).symbol)) {
                active.push_back(i);
            }
        }
        Eigen::ArrayXcf sums = Eigen::ArrayXcf::Zero(2 * longest_delay + 1);
        const int used = std::min(int(active.size()), most_symbols);
        for (int k = 0; k < used; ++k) {
            const int i = active[k * active.size() / used];
            sums += heard.segment(i, sums.size()) * std::conj(phase_of(item(i).symbol));
        }
        const auto power = [&](int delay) { return std::norm(sums[longest_delay + delay]); };
        int best = 0;
        for (int size = 1; size <= longest_delay; ++size) { // Symbols that repeat have many peaks.
            for (const int delay : { size, -size }) {
                best = power(delay) > 1.001F * power(best) ? delay : best;
            }
        }
        return power(best) > std::max(clear * float(used), 1.5F * power(d_delay)) ? best : d_delay;
    }

    std::vector<Item> d_items; // a ring
    std::int64_t d_count = 0;
    std::int64_t d_first = 0;
    int d_delay = 0;
    int d_judged = 0; // since the last check
    int d_wrong = 0;
    bool d_has_worked = false;
};

} // namespace gr::snc::core

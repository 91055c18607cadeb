#include "precode.h"

#include "pace.h"
#include <algorithm>

namespace gr::snc::core {
namespace {

//! Calls a short job for each index below `count`, in pieces that are worth handing to a thread.
template <class Job>
void share_out(ThreadPool& pool, std::size_t count, const Job& job)
{
    constexpr std::size_t piece = 64;
    pool.run(int((count + piece - 1) / piece), [&](int /*thread*/, int index) {
        for (std::size_t i = index * piece; i < std::min(count, (index + 1) * piece); ++i) {
            job(i);
        }
    });
}

} // namespace

void precode(const BankPtr& bank,
             const LinkSettings& link,
             const EngineSettings& settings,
             const Batch& batch,
             const std::function<void()>& between_runs)
{
    const int antennas = bank->model().antennas;
    const std::size_t users = batch.users;
    const std::size_t entries = users * antennas;
    const Link blank(link.checked(antennas, batch.users), antennas);
    settings.validate();
    require_channel(batch.channel, batch.channel_per_slot ? (batch.slots + batch.coherence - 1) /
                                                                batch.coherence * entries
                                                          : entries);

    Engine engine(bank, batch.users, settings);
    Streams streams =
        Streams::interleaved(batch.symbols, batch.users, batch.samples, antennas, batch.feasible);
    streams.first_item = batch.first_item;

    // A run's links are reused in a ring, with one spare for the link carried into the next run.
    const std::size_t run = std::min<std::size_t>(batch.slots, engine.longest_run());
    std::vector<Link> ring;
    ring.reserve(run + 1);
    std::size_t made = 0;
    Link* current = nullptr;
    std::vector<std::pair<Link*, const Complex*>> fresh; // links, and the channels that they get
    std::vector<const Link*> links(run);
    std::vector<Complex> received(run * users);
    Pace pace(std::chrono::milliseconds(50));

    for (std::size_t first = 0; first < batch.slots; first += run) {
        const std::size_t end = std::min(batch.slots, first + run);
        fresh.clear();
        for (std::size_t t = first; t < end; ++t) {
            const Complex* channel =
                batch.channel + (batch.channel_per_slot ? t / batch.coherence * entries : 0);
            if (!current || (batch.channel_per_slot && t % batch.coherence == 0 &&
                             !std::equal(channel, channel + entries, channel - entries))) {
                current = made <= run ? &ring.emplace_back(blank) : &ring[made % (run + 1)];
                fresh.emplace_back(current, channel);
                ++made;
            }
            links[t - first] = current;
        }
        share_out(engine.pool(), fresh.size(),
                  [&](std::size_t i) { fresh[i].first->set_channel(fresh[i].second); });
        for (std::size_t t = first; t < end;) {
            t = pace.process(engine, streams, &links[t - first], t, end);
            if (between_runs) {
                between_runs();
            }
        }
        for (std::size_t t = first, next = first; batch.review && t < end; t = next) {
            while (next < end && links[next - first] == links[t - first]) {
                ++next;
            }
            batch.review->observe(streams, *links[t - first], t, next);
            batch.review->observe_nulls(streams, *links[t - first], bank->model().nulls, t, next);
        }
        share_out(engine.pool(), end - first, [&](std::size_t i) {
            const std::size_t t = first + i;
            links[i]->receive_all(batch.samples + t * antennas, &received[i * users]);
            for (int u = 0; u < batch.users; ++u) {
                batch.margins[t * users + u] =
                    links[i]->margin(u, received[i * users + u], batch.symbols[t * users + u]);
            }
        });
    }
}

} // namespace gr::snc::core

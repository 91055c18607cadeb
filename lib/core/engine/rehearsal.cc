#include "rehearsal.h"

#include <algorithm>
#include <cmath>

namespace gr::snc::core {
namespace {

constexpr int enough_slots = 16;

EngineSettings made_light(EngineSettings settings)
{
    settings.threads = 1;
    settings.cache_mib = 1;
    settings.retreats = false;
    return settings;
}

} // namespace

Rehearsal::Rehearsal(BankPtr bank, int users, EngineSettings settings)
    : d_bank(std::move(bank)),
      d_users(users),
      d_engine(d_bank, users, made_light(std::move(settings)))
{
}

//! Fills d_symbols, and returns the number of slots, which is whole frames.
int Rehearsal::deal_symbols(const Link& link)
{
    const int frame = d_bank->scene().frame_length;
    std::vector<int> served;
    std::vector<int> orders;
    for (int u = 0; u < d_users; ++u) {
        if (link.users()[u].norm > 0) {
            served.push_back(u);
            orders.push_back(link.orders()[u]);
        }
    }
    const double patterns = distinct_patterns(orders);
    const bool all = frame == 1 && patterns <= enough_slots;
    const int slots = all ? int(patterns) : (enough_slots + frame - 1) / frame * frame;
    // To deal every pattern, the coarsest user comes last, and so keeps one symbol.
    std::stable_sort(served.begin(), served.end(),
                     [&](int a, int b) { return link.orders()[a] > link.orders()[b]; });
    d_symbols.assign(slots * d_users, 0);
    for (int slot = 0; slot < slots; ++slot) {
        int digits = slot;
        for (const int u : served) {
            const int order = link.orders()[u];
            d_random = d_random * 1664525 + 1013904223;
            const int index = (all ? digits : int(d_random >> 16)) % order;
            d_symbols[slot * d_users + u] = Sample(std::polar(1.0, 2 * pi * index / order));
            digits /= order;
        }
    }
    return slots;
}

Rehearsal::Outcome Rehearsal::run(const LinkSettings& settings, const Complex* channel)
{
    const int antennas = d_bank->model().antennas;
    require_channel(channel, d_users * antennas);
    Link link(settings.checked(antennas, d_users), antennas);
    link.set_channel(channel);
    const std::size_t slots = deal_symbols(link);

    std::vector<Sample> samples(slots * antennas);
    std::vector<std::uint8_t> feasible(slots);
    const Streams streams =
        Streams::interleaved(d_symbols.data(), d_users, samples.data(), antennas, feasible.data());
    d_engine.process_all(streams, link, slots);

    Outcome outcome{ loss_db(*d_bank, { samples.begin(), samples.end() }),
                     std::count(feasible.begin(), feasible.end(), 0) == 0,
                     {} };
    for (int u = 0; u < d_users; ++u) {
        for (std::size_t slot = 0; slot < slots; ++slot) {
            const Complex symbol = d_symbols[slot * d_users + u];
            outcome.received.push_back(link.receive(u, &samples[slot * antennas]) *
                                       std::conj(symbol));
        }
    }
    return outcome;
}

} // namespace gr::snc::core

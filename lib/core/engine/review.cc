#include "review.h"

#include "precode.h"
#include <algorithm>
#include <cmath>
#include <cstring>
#include <utility>

namespace gr::snc::core {
namespace {

//! Users who are in reach but cannot be served this far below the peak, cannot be told apart.
constexpr double deepest_search_db = 40;

//! Returns one number if all are equal, else a list.
std::string listed(const std::vector<double>& values)
{
    const bool equal = std::equal(values.begin() + 1, values.end(), values.begin());
    std::ostringstream text;
    text.precision(3);
    for (std::size_t i = 0; i < (equal ? 1 : values.size()); ++i) {
        text << (i > 0 ? ", " : "") << values[i];
    }
    return equal ? text.str() : "[" + text.str() + "]";
}

LinkSettings with_less_noise(LinkSettings settings, int lower_db)
{
    for (double& power : settings.noise_power) {
        power = std::max(power * std::pow(10, -lower_db / 10.0), 1 / (limits::gain * limits::gain));
    }
    return settings;
}

//! Whether a slot can be served does not depend on the radar, so any bank will do to find out.
BankPtr plain_bank(int antennas)
{
    Scene scene;
    scene.num_antennas = antennas;
    scene.targets_deg = { 0 };
    return std::make_shared<const Bank>(scene, std::vector<Complex>(antennas, 1));
}

} // namespace

std::string most_slots_miss(std::uint64_t missed, std::uint64_t slots)
{
    return joined("most slots miss their margin (", missed, " of ", slots, ")");
}

std::string lowered_settings(const LinkSettings& settings, int lower_db)
{
    std::vector<double> snr_db = settings.snr_db;
    for (double& level : snr_db) {
        level -= lower_db;
    }
    return joined("noise_power=", listed(with_less_noise(settings, lower_db).noise_power), " (now ",
                  listed(settings.noise_power), ") or snr_db=", listed(snr_db), " (now ",
                  listed(settings.snr_db), ")");
}

// Large problems are slow to solve again, so fewer of them are kept.
Review::Review(int antennas, int users, int phase_bits)
    : d_antennas(antennas),
      d_users(users),
      d_phase_bits(phase_bits),
      d_psk(users),
      d_misses(std::clamp(4096 / (antennas * users), 4, 32))
{
}

void Review::observe(const Streams& streams, const Link& link, std::size_t first, std::size_t end)
{
    const std::size_t stride = streams.symbol_stride;
    bool may_hold_idle_slots = true;
    for (int u = 0; u < d_users; ++u) {
        may_hold_idle_slots &= d_psk.observe(
            u, link.orders()[u], streams.symbols[u] + first * stride, stride, end - first);
    }
    std::size_t slots = end - first;
    for (std::size_t item = first; may_hold_idle_slots && item < end; ++item) {
        const auto idle = [&](const Sample* symbols) { return is_idle(symbols[item * stride]); };
        slots -= std::all_of(streams.symbols.begin(), streams.symbols.end(), idle) ? 1 : 0;
    }
    d_misses.add_slots(slots, link);
    const bool has_misses = std::memchr(streams.feasible + first, 0, end - first) != nullptr;
    for (std::size_t item = first; has_misses && item < end; ++item) {
        if (streams.feasible[item] == 0) {
            d_misses.add_miss([&] {
                Miss miss{ link.channel(), {} };
                for (const Sample* symbols : streams.symbols) {
                    miss.symbols.push_back(symbols[item * stride]);
                }
                return miss;
            });
        }
    }
    // These come after the tally, as no lower threshold would mend them.
    for (int u = 0; u < d_users; ++u) {
        for (std::size_t item = first; d_psk.is_finer(u) && item < end; ++item) {
            streams.feasible[item] &= is_idle(streams.symbols[u][item * stride]) ? 1 : 0;
        }
    }
}

void Review::observe_symbols(const Sample* symbols,
                             std::size_t slots,
                             const std::vector<int>& orders)
{
    for (int u = 0; u < d_users; ++u) {
        d_psk.observe(u, orders[u], symbols + u, d_users, slots);
    }
}

void Review::observe_nulls(const Streams& streams,
                           const Link& link,
                           const std::vector<Null>& nulls,
                           std::size_t first,
                           std::size_t end)
{
    std::array<Sample, limits::antennas> slot;
    for (std::size_t item = first; !nulls.empty() && item < end; ++item, ++d_null_slots) {
        for (int n = 0; n < d_antennas; ++n) {
            slot[n] = streams.samples[n][item * streams.sample_stride];
        }
        const double excess =
            null_excess(nulls, slot.data()) / (link.amplitude() * link.amplitude());
        d_null_misses += excess > null_tolerance ? 1 : 0;
        d_worst_null = std::max(d_worst_null, excess);
    }
}

std::string Review::about_nulls()
{
    if (d_null_misses == 0 || std::exchange(d_said_nulls, true)) {
        return {};
    }
    return joined(
        d_null_misses, " of ", d_null_slots, " slots break a null, by up to ",
        std::ceil(10 * std::log10(d_worst_null)),
        " dB, as the margins come first and leave little room. Raise null_db or effort, lower "
        "snr_db, or check that no user stands in a null");
}

//! Returns how far the highest threshold of the sample lies above what its user could get alone.
double Review::unreachable_by_db(const LinkSettings& settings) const
{
    Link link(settings, d_antennas);
    double excess = 1;
    for (const Miss& miss : d_misses.sample()) {
        link.set_channel(miss.channel.data());
        for (const Link::User& user : link.users()) {
            if (user.peak > 0) {
                excess = std::max(excess, user.threshold / (user.peak * user.sector.sine));
            }
        }
    }
    return std::min(20 * std::log10(excess), 4 * limits::snr_db);
}

//! The advice is tried before it is given: the sample is solved again at lower thresholds.
std::string Review::about_margins(bool stream_has_ended,
                                  const std::function<LinkSettings()>& settings_now,
                                  const std::function<void()>& between_runs)
{
    const auto count = d_misses.verdict(stream_has_ended);
    if (!count) {
        return {};
    }
    const LinkSettings settings = settings_now().checked(d_antennas, d_users);
    const std::size_t slots = d_misses.sample().size();
    std::vector<Complex> channels;
    std::vector<Sample> symbols;
    for (const Miss& miss : d_misses.sample()) {
        channels.insert(channels.end(), miss.channel.begin(), miss.channel.end());
        symbols.insert(symbols.end(), miss.symbols.begin(), miss.symbols.end());
    }
    const BankPtr bank = plain_bank(d_antennas);
    const auto share_served = [&](int lower_db) {
        std::vector<Sample> samples(slots * d_antennas);
        std::vector<double> margins(symbols.size());
        std::vector<std::uint8_t> met(slots);
        precode(bank, with_less_noise(settings, lower_db),
                { { Algorithm::fast, 4, true, d_phase_bits }, 1, 1, "auto", false },
                { slots, d_users, channels.data(), true, symbols.data(), samples.data(),
                  margins.data(), met.data() },
                between_runs);
        return double(std::count(met.begin(), met.end(), 1)) / double(slots);
    };

    const std::string problem = most_slots_miss(count->missed, count->slots);
    int enough_db = int(unreachable_by_db(settings) + deepest_search_db);
    const double most = share_served(enough_db);
    if (double(count->missed) * (1 - most) > 0.4 * double(count->slots)) {
        const bool allows_error =
            *std::max_element(settings.csi_error.begin(), settings.csi_error.end()) > 0;
        return problem + ", and no noise_power or snr_db would mend that. " +
               (d_phase_bits > 0 ? "Try more phase_bits, or fewer users. " : "") +
               (allows_error ? "Lower csi_error or raise outage, and check" : "Check") +
               " the channel: a user's row may be zero, or two users' rows too alike";
    }
    for (int too_little_db = 0; enough_db - too_little_db > 1;) {
        const int middle = (too_little_db + enough_db) / 2;
        (share_served(middle) >= 0.9 * most ? enough_db : too_little_db) = middle;
    }
    // The sample is small, so one more decibel is added.
    const bool is_narrowed = settings.max_phase_deg != std::vector(d_users, 180.0);
    return problem + ". Most would meet it with " + lowered_settings(settings, enough_db + 1) +
           (is_narrowed ? ", or perhaps a wider max_phase_deg" : "") +
           "; noise_power is in the units of |channel * amplitude|^2";
}

} // namespace gr::snc::core

#include "channel_schedule.h"

#include <algorithm>
#include <utility>

namespace gr::snc::core {
namespace {

constexpr std::size_t queue_bytes = 256 << 20;

template <class T>
bool overwrite(std::vector<T>& values, std::size_t at, const std::vector<T>& fresh)
{
    const bool changed = !std::equal(fresh.begin(), fresh.end(), values.data() + at);
    std::copy(fresh.begin(), fresh.end(), values.data() + at);
    return changed;
}

} // namespace

bool ChannelSchedule::State::apply(const CsiUpdate& update)
{
    const std::size_t first = update.user.value_or(0);
    const std::size_t count = update.user ? 1 : known.size();
    bool changed = overwrite(channel, first * channel.size() / known.size(), update.rows);
    for (std::size_t u = first; u < first + count; ++u) {
        changed |= !known[u];
        known[u] = true;
    }
    const auto take = [&](const char* name, const auto& given, auto& setting) {
        changed |= !given.empty() && overwrite(setting, first, one_or_each(name, given, count));
        return !given.empty();
    };
    take("csi_error", update.csi_error, settings.csi_error);
    if (take("noise_power", update.noise_power, settings.noise_power)) {
        changed |= !std::exchange(carries_noise, true);
        std::fill_n(has_firm_noise.begin() + long(first), count, true);
    }
    for (std::size_t k = 0; k < count && !update.default_noise_power.empty(); ++k) {
        const double power = update.default_noise_power[k % update.default_noise_power.size()];
        if (!has_firm_noise[first + k]) {
            changed |= std::exchange(settings.noise_power[first + k], power) != power;
        }
    }
    if (take("snr_db", update.snr_db, settings.snr_db)) {
        changed |= !std::exchange(carries_snr, true);
    }
    if (take("psk_order", update.psk_order, settings.psk_order)) {
        changed |= !std::exchange(carries_order, true);
    }
    const bool scramble = update.scramble_idle.value_or(settings.scramble_idle);
    changed |= std::exchange(settings.scramble_idle, scramble) != scramble;
    return changed;
}

TimedLink ChannelSchedule::State::link(std::uint64_t offset) const
{
    auto made = std::make_shared<Link>(settings, int(channel.size() / known.size()));
    made->set_channel(channel.data());
    const bool complete = std::find(known.begin(), known.end(), false) == known.end();
    const std::vector<double> none;
    return { offset,
             made,
             complete,
             carries_noise ? settings.noise_power : none,
             carries_snr ? settings.snr_db : none,
             carries_order ? settings.psk_order : std::vector<int>(),
             carries_noise ? none : settings.noise_power };
}

ChannelSchedule::ChannelSchedule(int antennas, int users, const LinkSettings& settings)
    : d_antennas(antennas), d_users(users)
{
    d_now.settings = settings.with_any_noise().checked(antennas, users);
    d_now.channel.resize(users * antennas);
    d_now.known.resize(users);
    d_has_noise = d_now.has_firm_noise = std::vector(users, !settings.noise_power.empty());
}

void ChannelSchedule::note_own_noise()
{
    d_has_noise = d_now.has_firm_noise = std::vector(d_users, true);
}

void ChannelSchedule::validate(const CsiUpdate& update) const
{
    const int rows = update.user ? 1 : d_users;
    if (update.user) {
        require_range("user", *update.user, 0, d_users - 1);
    }
    if (int(update.rows.size()) != rows * d_antennas) {
        refuse("channel has ", update.rows.size(), " entries, but needs shape (", rows, ", ",
               d_antennas, "): users by antennas");
    }
    require_channel(update.rows.data(), update.rows.size());
    LinkSettings carried;
    carried.noise_power = update.noise_power.empty() ? carried.noise_power : update.noise_power;
    carried.csi_error = update.csi_error.empty() ? carried.csi_error : update.csi_error;
    carried.snr_db = update.snr_db.empty() ? carried.snr_db : update.snr_db;
    carried.psk_order = update.psk_order.empty() ? carried.psk_order : update.psk_order;
    carried.checked(d_antennas, rows);
    if (!update.default_noise_power.empty()) {
        carried.noise_power = update.default_noise_power;
        carried.checked(d_antennas, rows);
    } else if (const auto users = d_has_noise.begin() + update.user.value_or(0);
               update.noise_power.empty() && std::count(users, users + rows, false) > 0) {
        refuse(needs_noise, ". Give it to the block, or with the channel");
    }
    if (update.until && *update.until <= update.offset.value_or(0)) {
        refuse("until must come after offset");
    }
}

void ChannelSchedule::add(CsiUpdate update, bool limited)
{
    validate(update);
    const std::size_t most = std::min<std::size_t>(
        limits::queued_csi, queue_bytes / (d_now.channel.size() * sizeof(Complex)));
    if (update.offset && limited && d_queue.size() >= most) {
        refuse(most, " updates with an offset are already waiting");
    }
    d_horizon = update.until.value_or(UINT64_MAX);
    std::fill_n(d_has_noise.begin() + update.user.value_or(0), update.user ? 1 : d_users, true);
    if (update.offset) {
        const std::uint64_t offset = *update.offset;
        d_queue.emplace(offset, std::move(update));
    } else if (d_now.apply(update)) {
        d_current.link = nullptr;
    }
}

std::vector<TimedLink>
ChannelSchedule::plan(std::uint64_t first, std::uint64_t& end, int most, int slots)
{
    auto next = d_queue.begin();
    for (; next != d_queue.end() && next->first <= first; next = d_queue.erase(next)) {
        d_late += next->first < first ? 1 : 0;
        if (d_now.apply(next->second)) {
            d_current.link = nullptr;
        }
    }
    if (!d_current.link) {
        d_current = d_now.link(first);
    }
    d_current.offset = first;
    d_planned.clear();
    std::vector<TimedLink> links{ d_current };
    std::optional<State> ahead;
    for (; next != d_queue.end() && next->first < end; ++next) {
        const std::uint64_t offset = next->first;
        if (int(links.size()) >= most) {
            end = std::min(end, (offset + slots - 1) / slots * slots);
            if (offset == end) {
                break;
            }
        }
        if (!ahead) {
            ahead = d_now;
        }
        if (ahead->apply(next->second)) {
            if (links.back().offset == offset) {
                links.pop_back();
            }
            links.push_back(ahead->link(offset));
        }
        d_planned.emplace_back(next, links.back());
    }
    return links;
}

void ChannelSchedule::commit(std::uint64_t reached)
{
    for (const auto& [update, link] : d_planned) {
        if (update->first < reached) {
            d_now.apply(update->second);
            d_queue.erase(update);
            // A null link means that something else changed since the plan was made.
            d_current = d_current.link ? link : TimedLink();
        }
    }
    d_planned.clear();
}

std::optional<std::uint64_t> ChannelSchedule::next_offset() const
{
    return d_queue.empty() ? std::nullopt : std::optional(d_queue.begin()->first);
}

void ChannelSchedule::rewind()
{
    for (auto at = d_queue.begin(); at != d_queue.end();) {
        at = at->second.until ? d_queue.erase(at) : std::next(at);
    }
    d_horizon = d_horizon == UINT64_MAX ? d_horizon : 0;
}

} // namespace gr::snc::core

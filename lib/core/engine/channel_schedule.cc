#include "channel_schedule.h"

#include <algorithm>
#include <tuple>
#include <utility>

namespace gr::snc::core {
namespace {

using Source = CsiUpdate::Source;
constexpr std::size_t queue_bytes = 256 << 20;
constexpr std::size_t links_remembered = 4;

bool is_same(const TimedLink& a, const TimedLink& b)
{
    const auto fields = [](const TimedLink& timed) {
        const CsiUpdate& told = timed.told;
        return std::tie(*timed.link, timed.complete, timed.has_noise, told.noise_power,
                        told.default_noise_power, told.snr_db, told.psk_order, told.max_phase_deg);
    };
    return fields(a) == fields(b);
}

} // namespace

bool ChannelSchedule::Stamp::operator<(const Stamp& other) const
{
    return std::tie(offset, source, arrival) < std::tie(other.offset, other.source, other.arrival);
}

void ChannelSchedule::State::apply(const CsiUpdate& update, const Stamp& stamp)
{
    const std::size_t first = update.user.value_or(0);
    const std::size_t antennas = channel.size() / users.size();
    const Promise promise{ update.until.value_or(never), stamp.arrival };
    for (std::size_t k = 0; k < (update.user ? 1 : users.size()); ++k) {
        User& user = users[first + k];
        const auto wins = [&](User& owner, Field field, bool is_given) {
            owner.was_carried[field] |= is_given;
            const bool is_latest = is_given && owner.stamps[field] < stamp;
            owner.stamps[field] = is_latest ? stamp : owner.stamps[field];
            return is_latest;
        };
        const auto take = [&](Field field, const auto& given, auto& setting) {
            if (wins(user, field, !given.empty())) {
                setting[first + k] = given[k % given.size()];
            }
        };
        if (wins(user, row, !update.rows.empty())) {
            std::copy_n(&update.rows[k * antennas], antennas, &channel[(first + k) * antennas]);
            user.promise = promise;
        } else if (update.source == Source::refused && user.promise.item <= stamp.offset) {
            user.promise = promise;
        }
        take(noise, update.noise_power, settings.noise_power);
        if (!user.has_firm_noise()) {
            take(default_noise, update.default_noise_power, settings.noise_power);
        }
        take(error, update.csi_error, settings.csi_error);
        take(snr, update.snr_db, settings.snr_db);
        take(order, update.psk_order, settings.psk_order);
        take(phase, update.max_phase_deg, settings.max_phase_deg);
        if (wins(users[0], scramble, update.scramble_idle.has_value())) { // All users share it.
            settings.scramble_idle = update.scramble_idle.value_or(false);
        }
    }
}

std::uint64_t ChannelSchedule::State::horizon() const
{
    std::uint64_t nearest = never;
    for (const User& user : users) {
        nearest = std::min(nearest, user.promise.item);
    }
    return nearest;
}

ChannelSchedule::ChannelSchedule(int antennas, int users, const LinkSettings& settings)
    : d_antennas(antennas), d_users(users)
{
    d_now.settings = settings.with_any_noise().checked(antennas, users);
    d_now.channel.resize(users * antennas);
    d_now.users.resize(users);
    for (User& user : d_now.users) {
        user.has_own_noise = !settings.noise_power.empty();
        user.was_carried[phase] = !settings.max_phase_deg.empty();
    }
}

ChannelSchedule::Stamp ChannelSchedule::stamp_now()
{
    d_current.link = nullptr;
    d_has_unplaced = true;
    return { never, Source::message, ++d_arrivals };
}

void ChannelSchedule::change(std::vector<double> LinkSettings::*field,
                             const std::vector<double>& values)
{
    LinkSettings settings = d_now.settings;
    settings.*field = values;
    d_now.settings = settings.checked(d_antennas, d_users);
    const Field changed = field == &LinkSettings::noise_power ? noise
                          : field == &LinkSettings::csi_error ? error
                          : field == &LinkSettings::snr_db    ? snr
                                                              : phase;
    const Stamp stamp = stamp_now();
    for (User& user : d_now.users) {
        user.stamps[changed] = stamp;
        user.has_own_noise |= changed == noise;
        user.was_carried[phase] |= changed == phase;
    }
}

void ChannelSchedule::change(double LinkSettings::*field, double value)
{
    LinkSettings settings = d_now.settings;
    settings.*field = value;
    d_now.settings = settings.checked(d_antennas, d_users);
    d_current.link = nullptr;
}

bool ChannelSchedule::has_noise_at(int user, std::uint64_t offset) const
{
    return d_now.users[user].has_noise() ||
           std::any_of(d_queue.begin(), d_queue.end(), [&](const auto& entry) {
               const CsiUpdate& update = entry.second.update;
               return entry.first.offset <= offset && update.is_for(user) &&
                      !(update.noise_power.empty() && update.default_noise_power.empty());
           });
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
    carried.max_phase_deg = update.max_phase_deg;
    carried.checked(d_antennas, rows);
    if (!update.default_noise_power.empty()) {
        carried.noise_power = update.default_noise_power;
        carried.checked(d_antennas, rows);
    }
    const bool brings_noise = !(update.noise_power.empty() && update.default_noise_power.empty());
    const std::uint64_t offset = std::max(update.offset.value_or(0), d_position);
    for (int user = 0; !brings_noise && user < d_users; ++user) {
        if (update.is_for(user) && !has_noise_at(user, offset)) {
            refuse(needs_noise, ". Give it to the block, or with the channel");
        }
    }
    if (update.until && *update.until <= update.offset.value_or(0)) {
        refuse("until must come after offset");
    }
}

bool ChannelSchedule::is_full(int spare) const
{
    const std::size_t fitting = queue_bytes / (d_now.channel.size() * sizeof(Complex));
    return d_queue.size() >= std::min<std::size_t>(limits::queued_csi, fitting) + spare;
}

void ChannelSchedule::enqueue(CsiUpdate update)
{
    const Stamp stamp{ update.offset.value_or(0), update.source, ++d_arrivals };
    d_queue.emplace_hint(d_queue.end(), stamp, Queued{ std::move(update), Clock::now() });
}

void ChannelSchedule::add(CsiUpdate update)
{
    validate(update);
    if (!update.offset) {
        d_now.apply(update, stamp_now());
        return;
    }
    // What the stream is waiting for must still get in.
    const bool is_awaited = d_waiting && *update.offset <= d_waiting->first;
    if (update.source == Source::message && is_full(is_awaited ? d_users : 0)) {
        refuse(d_queue.size(), " updates with an offset are already waiting");
    }
    enqueue(std::move(update));
}

void ChannelSchedule::limit_phase(int user,
                                  std::uint64_t offset,
                                  const std::vector<double>& max_phase_deg)
{
    for (const double limit : one_or_each("max_phase_deg", max_phase_deg, d_users)) {
        require_range("max_phase_deg", limit, limits::least_phase_deg, 180);
    }
    CsiUpdate update;
    update.user = max_phase_deg.size() == 1 ? std::optional(user) : std::nullopt;
    update.offset = offset;
    update.max_phase_deg = max_phase_deg;
    update.source = Source::tag;
    enqueue(std::move(update));
}

void ChannelSchedule::note_refused(CsiUpdate place)
{
    place.source = Source::refused;
    if (place.offset && !is_full(0)) {
        place.until = place.until > place.offset ? place.until : std::nullopt;
        enqueue(std::move(place));
    }
    d_last_refusal = d_arrivals;
}

//! Brings d_now to this item.
void ChannelSchedule::catch_up(std::uint64_t first)
{
    d_position = first;
    for (std::size_t u = 0; d_has_unplaced && u < d_now.users.size(); ++u) {
        User& user = d_now.users[u];
        if (user.stamps[row].offset == never && user.promise.item <= first) {
            user.promise = {}; // What it promises would be older than itself.
        }
        for (Stamp& stamp : user.stamps) {
            stamp.offset = stamp.offset == never ? first : stamp.offset;
        }
    }
    d_has_unplaced = false;
    for (auto next = d_queue.begin(); next != d_queue.end() && next->first.offset <= first;
         next = d_queue.erase(next)) {
        const auto& [stamp, queued] = *next;
        d_now.apply(queued.update, stamp);
        d_current.link = nullptr;
        d_late += stamp.offset < first && stamp.source != Source::refused ? 1 : 0;
    }
}

TimedLink ChannelSchedule::link_of(const State& state, std::uint64_t offset)
{
    const LinkSettings& settings = state.settings;
    const auto was_carried = [&](Field field) {
        return std::any_of(state.users.begin(), state.users.end(),
                           [&](const User& user) { return user.was_carried[field]; });
    };
    const auto link = std::make_shared<Link>(settings, d_antennas);
    link->set_channel(state.channel.data());
    TimedLink made{ offset, link, true, true, {} };
    for (const User& user : state.users) {
        made.complete &= user.was_carried[row];
        made.has_noise &= user.has_noise();
    }
    CsiUpdate& told = made.told;
    (was_carried(noise) ? told.noise_power : told.default_noise_power) = settings.noise_power;
    told.snr_db = was_carried(snr) ? settings.snr_db : told.snr_db;
    told.psk_order = was_carried(order) ? settings.psk_order : told.psk_order;
    told.max_phase_deg = was_carried(phase) ? settings.max_phase_deg : told.max_phase_deg;

    // A link that comes back, as after each preamble, keeps its identity and so its solutions.
    const auto known = std::find_if(d_known.begin(), d_known.end(),
                                    [&](const TimedLink& other) { return is_same(made, other); });
    if (known != d_known.end()) {
        *link = *known->link;
        d_known.erase(known);
    } else if (d_known.size() == links_remembered) {
        d_known.pop_back();
    }
    d_known.push_front(made);
    return made;
}

std::vector<TimedLink>
ChannelSchedule::plan(std::uint64_t first, std::uint64_t& end, int most, int slots)
{
    if (!d_started) {
        d_started = Clock::now();
    }
    catch_up(first);
    if (!d_current.link) {
        d_current = link_of(d_now, first);
    }
    d_current.offset = first;
    d_planned.clear();
    std::vector<TimedLink> links{ d_current };
    std::optional<State> ahead;
    const auto state = [&]() -> const State& { return ahead ? *ahead : d_now; };
    for (auto next = d_queue.begin(); next != d_queue.end(); ++next) {
        const std::uint64_t offset = next->first.offset;
        if (int(links.size()) >= most && offset < end) {
            end = std::min(end, (offset + slots - 1) / slots * slots);
        }
        if (offset >= end || state().horizon() < offset) {
            break;
        }
        if (!ahead) {
            ahead = d_now;
        }
        ahead->apply(next->second.update, next->first);
        const auto after = std::next(next);
        if (after == d_queue.end() || after->first.offset > offset) {
            TimedLink link = link_of(*ahead, offset);
            if (link.link->id() != links.back().link->id()) {
                links.push_back(std::move(link));
            }
        }
        d_planned.emplace_back(next, links.back());
    }
    const std::uint64_t horizon = state().horizon();
    const bool is_held = horizon < end && first < end;
    end = is_held ? std::max(first, horizon / slots * slots) : end;
    if (is_held && end == first) {
        wait_for(state());
    } else {
        d_waiting.reset();
    }
    return links;
}

//! A promise seems broken if it came too late, if a message has been refused since, or if one for
//! a later item has come.
void ChannelSchedule::wait_for(const State& state)
{
    const std::uint64_t item = state.horizon();
    const Clock::time_point now = Clock::now();
    if (!d_waiting || d_waiting->first != item) {
        d_waiting = { item, now };
    }
    const Clock::time_point began = d_waiting->second;
    const std::uint64_t missing = d_missing;
    for (int user = 0; user < d_users; ++user) {
        const Promise& promise = state.users[user].promise;
        if (promise.item != item) {
            continue;
        }
        const bool is_doubtful = promise.arrival <= d_last_refusal || item < d_position;
        Clock::time_point doubted = is_doubtful ? began : now;
        for (const auto& [stamp, queued] : d_queue) {
            if (stamp.offset > item && queued.update.is_for(user)) {
                // If the sender has moved on, several gaps share one wait.
                const auto came = std::max(queued.arrived, d_started.value_or(now));
                doubted = std::min(doubted, stamp.arrival > promise.arrival ? came : began);
            }
        }
        const auto promised = [&] {
            return joined("the CSI that an 'until' promised user ", user, " for item ", item);
        };
        if (now - doubted >= patience) {
            CsiUpdate stand_in;
            stand_in.user = user;
            stand_in.offset = item;
            stand_in.source = Source::refused;
            enqueue(std::move(stand_in));
            if (std::exchange(d_missing, missing + 1) == 0) {
                d_finding = promised() + " has not come, so the last channel stays in force";
            }
        } else if (now - began > patience && !std::exchange(d_said_waiting, true)) {
            d_finding = "the stream is waiting for " + promised();
        }
    }
}

void ChannelSchedule::commit(std::uint64_t reached)
{
    for (auto& [entry, link] : d_planned) {
        if (entry->first.offset < reached) {
            d_now.apply(entry->second.update, entry->first);
            d_queue.erase(entry);
            // A null link means that something else changed since the plan was made.
            d_current = d_current.link ? std::move(link) : TimedLink();
        }
    }
    d_planned.clear();
    d_position = reached;
}

std::optional<std::uint64_t> ChannelSchedule::next_offset() const
{
    return d_queue.empty() ? std::nullopt : std::optional(d_queue.begin()->first.offset);
}

std::string ChannelSchedule::finding() { return std::exchange(d_finding, {}); }

void ChannelSchedule::end_stream()
{
    const bool has_moved = std::exchange(d_position, 0) > 0;
    d_planned.clear();
    for (auto at = d_queue.begin(); at != d_queue.end();) {
        const CsiUpdate& update = at->second.update;
        const bool stays = update.source == Source::message && !(has_moved && update.until);
        at = stays ? std::next(at) : d_queue.erase(at);
    }
    for (User& user : d_now.users) {
        user.stamps = {};
        if (has_moved && user.promise.item != never) {
            user.promise = { 0, 0 }; // Its sender gets a moment to start again too.
        }
    }
    d_started.reset();
    d_waiting.reset();
}

} // namespace gr::snc::core

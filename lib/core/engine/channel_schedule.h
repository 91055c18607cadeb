#pragma once

#include "../solvers/link.h"
#include <algorithm>
#include <map>
#include <memory>
#include <optional>

namespace gr::snc::core {

struct CsiUpdate {
    std::vector<Complex> rows; // (U, N), or (N) for one user
    std::optional<int> user;
    std::optional<std::uint64_t> offset; // the item it applies from; at once if absent
    std::optional<std::uint64_t> until;  // a promise of another update for this item
    std::vector<double> noise_power;     // empty, one value, or one per row
    std::vector<double> csi_error;
    std::vector<double> snr_db;
    std::optional<bool> scramble_idle;
    std::vector<int> psk_order{};
    std::vector<double> default_noise_power{}; // for users who have been given no noise_power
};

//! Holds a link, and what the blocks tell others about it.
struct TimedLink {
    std::uint64_t offset = 0;
    std::shared_ptr<const Link> link;
    bool complete = false;                   // every user's row is known
    std::vector<double> noise_power;         // empty unless an update carried it
    std::vector<double> snr_db;              // likewise
    std::vector<int> psk_order;              // likewise
    std::vector<double> default_noise_power; // the block's own, unless an update carried one
};

//! Holds the channel as a function of the item number. Not thread-safe.
class ChannelSchedule
{
public:
    ChannelSchedule(int antennas, int users, const LinkSettings& settings);

    const LinkSettings& settings() const { return d_now.settings; }

    //! Sets one of the settings, or refuses the value and changes nothing.
    template <class T>
    void change(T LinkSettings::*field, const T& value)
    {
        LinkSettings settings = d_now.settings;
        settings.*field = value;
        d_now.settings = settings.checked(d_antennas, d_users);
        d_current.link = nullptr;
        if constexpr (std::is_same_v<T, std::vector<double>>) {
            if (field == &LinkSettings::noise_power) {
                note_own_noise();
            }
        }
    }

    //! Says whether every user's noise has been given, by a setting or an update.
    bool knows_noise() const
    {
        return std::count(d_has_noise.begin(), d_has_noise.end(), false) == 0;
    }

    //! Refuses a bad update whole. The queue's limit holds only if `limited`.
    void add(CsiUpdate update, bool limited = true);

    //! Returns the links in force from `first` on, in order. It shortens `end` rather than list
    //! many more than `most`, keeping whole frames of `slots`. It applies nothing after `first`.
    std::vector<TimedLink> plan(std::uint64_t first, std::uint64_t& end, int most, int slots);

    //! Applies the updates of the last plan that come before `reached`.
    void commit(std::uint64_t reached);

    //! Items from here on must wait for a promised update.
    std::uint64_t horizon() const { return d_horizon; }
    std::uint64_t late_updates() const { return d_late; }
    std::optional<std::uint64_t> next_offset() const;

    //! Drops what was promised for the old stream, when it starts again from item 0.
    void rewind();

private:
    struct State {
        LinkSettings settings;
        std::vector<Complex> channel;
        std::vector<bool> known;
        std::vector<bool> has_firm_noise; // which no default replaces
        bool carries_noise = false;
        bool carries_snr = false;
        bool carries_order = false;

        //! Says whether anything changed.
        bool apply(const CsiUpdate& update);
        TimedLink link(std::uint64_t offset) const;
    };
    using Queue = std::multimap<std::uint64_t, CsiUpdate>;

    void validate(const CsiUpdate& update) const;
    void note_own_noise();

    int d_antennas;
    int d_users;
    State d_now;
    std::vector<bool> d_has_noise; // by user, counting the updates that are queued
    TimedLink d_current;           // its link is null when d_now has changed
    Queue d_queue;
    std::vector<std::pair<Queue::iterator, TimedLink>> d_planned;
    std::uint64_t d_horizon = UINT64_MAX;
    std::uint64_t d_late = 0;
};

} // namespace gr::snc::core

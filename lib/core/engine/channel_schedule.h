#pragma once

// At each item, a user's channel is the one in its accepted update with the latest offset up to
// that item, and each setting is that of the latest such update to carry it. An update without an
// offset counts from the next item to be solved, and at one offset a tag wins, or else the last to
// arrive.
//
// The stream waits at the `until` of any user's update that is in force.

#include "../solvers/link.h"
#include <array>
#include <chrono>
#include <deque>
#include <map>
#include <memory>
#include <optional>

namespace gr::snc::core {

struct CsiUpdate {
    //! A refused message changes nothing, but it does answer the promise that it was to keep.
    enum class Source { refused, message, tag };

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
    std::vector<double> max_phase_deg{};
    Source source = Source::message;

    bool is_for(int other) const { return user.value_or(other) == other; }
};

//! Holds a link, and what the blocks tell others about it.
struct TimedLink {
    std::uint64_t offset = 0;
    std::shared_ptr<const Link> link;
    bool complete = false;  // every user's row is known
    bool has_noise = false; // and every user's noise
    CsiUpdate told;         // the settings that a probe should follow
};

//! Holds the channel as a function of the item number. Not thread-safe.
class ChannelSchedule
{
public:
    //! A promise that seems broken is waited for no longer than this.
    static constexpr std::chrono::seconds patience{ 2 };

    ChannelSchedule(int antennas, int users, const LinkSettings& settings);

    const LinkSettings& settings() const { return d_now.settings; }

    //! Sets one of the settings from the next item on, or refuses the value and changes nothing.
    void change(std::vector<double> LinkSettings::*field, const std::vector<double>& values);
    void change(double LinkSettings::*field, double value);

    //! Refuses a bad update whole.
    void add(CsiUpdate update);

    //! Takes a tag from a user's stream, with that user's max_phase_deg or one for each user.
    void limit_phase(int user, std::uint64_t offset, const std::vector<double>& max_phase_deg);

    //! Takes the user, offset and until of a message that was refused, as far as they are known.
    void note_refused(CsiUpdate place);

    //! Returns the links in force from `first` on, in order. It shortens `end` at a promise, and
    //! rather than list many more than `most`, keeping whole frames of `slots`. It applies nothing
    //! after `first`.
    std::vector<TimedLink> plan(std::uint64_t first, std::uint64_t& end, int most, int slots);

    //! Applies the updates of the last plan that come before `reached`.
    void commit(std::uint64_t reached);

    std::uint64_t late_updates() const { return d_late; }
    std::uint64_t missing_updates() const { return d_missing; }
    std::optional<std::uint64_t> next_offset() const;

    //! Returns what the user should know of promises, each kind once, and is otherwise empty.
    std::string finding();

    //! Drops the old stream's tags and promises. The next stream counts its items from 0.
    void end_stream();

private:
    using Clock = std::chrono::steady_clock;
    static constexpr std::uint64_t never = UINT64_MAX;

    //! Orders the updates by the rule above.
    struct Stamp {
        std::uint64_t offset = 0; // `never` until the next plan says where "at once" is
        CsiUpdate::Source source = CsiUpdate::Source::refused;
        std::uint64_t arrival = 0;

        bool operator<(const Stamp& other) const;
    };

    struct Promise {
        std::uint64_t item = never;
        std::uint64_t arrival = 0;
    };

    enum Field { row, noise, default_noise, error, snr, order, phase, scramble, field_count };

    struct User {
        std::array<Stamp, field_count> stamps{};
        std::array<bool, field_count> was_carried{};
        bool has_own_noise = false;
        Promise promise;

        bool has_firm_noise() const { return has_own_noise || was_carried[noise]; }
        bool has_noise() const { return has_firm_noise() || was_carried[default_noise]; }
    };

    struct State {
        LinkSettings settings;
        std::vector<Complex> channel;
        std::vector<User> users;

        void apply(const CsiUpdate& update, const Stamp& stamp);
        std::uint64_t horizon() const;
    };

    struct Queued {
        CsiUpdate update;
        Clock::time_point arrived;
    };
    using Queue = std::map<Stamp, Queued>;

    void validate(const CsiUpdate& update) const;
    bool has_noise_at(int user, std::uint64_t offset) const;
    bool is_full(int spare) const;
    void enqueue(CsiUpdate update);
    Stamp stamp_now();
    void catch_up(std::uint64_t first);
    TimedLink link_of(const State& state, std::uint64_t offset);
    void wait_for(const State& state);

    int d_antennas;
    int d_users;
    State d_now;
    TimedLink d_current;           // its link is null when d_now has changed
    std::deque<TimedLink> d_known; // the last few, whose solutions may still be cached
    Queue d_queue;
    std::vector<std::pair<Queue::iterator, TimedLink>> d_planned;
    std::uint64_t d_position = 0;
    std::uint64_t d_arrivals = 0;
    std::uint64_t d_last_refusal = 0; // among the arrivals
    bool d_has_unplaced = false;      // stamps that stand for "at once"
    std::optional<Clock::time_point> d_started;
    std::optional<std::pair<std::uint64_t, Clock::time_point>> d_waiting; // where, and since when
    std::uint64_t d_late = 0;
    std::uint64_t d_missing = 0;
    bool d_said_waiting = false;
    std::string d_finding;
};

} // namespace gr::snc::core

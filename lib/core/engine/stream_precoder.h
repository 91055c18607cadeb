#pragma once

// All of the precoder block that needs no GNU Radio. It holds the settings, the banks and
// the channels to come, and has the engine solve a stream one run of items at a time.

#include "bank_bookings.h"
#include "solved_run.h"
#include <mutex>

namespace gr::snc::core {

//! Precodes a stream whose bank, channel and settings may change at any time. Item numbers are
//! absolute. `warn` is given what the user should know, and must ignore empty text.
class StreamPrecoder
{
public:
    using Warn = std::function<void(const std::string&)>;
    using Counts = std::map<std::string, std::uint64_t>;

    //! Holds what a Rehearsal needs to solve as this precoder does.
    struct Setup {
        BankPtr bank;
        LinkSettings link;
        EngineSettings engine;
        std::uint64_t version = 0; // changes with the engine's settings
    };

    //! Says how far the next run may go.
    struct Bounds {
        std::uint64_t first;
        std::uint64_t room_end;    // of the space for output
        std::uint64_t offered_end; // of the symbols that have come
        std::uint64_t cut;         // where a stream, burst or packet ends, even within a frame
    };

    //! Adds the channels that the stream's tags hold, up to the given item.
    using ReadChannels = std::function<void(ChannelSchedule&, std::uint64_t end)>;

    StreamPrecoder(int antennas,
                   int users,
                   const LinkSettings& link,
                   EngineSettings settings,
                   bool radar_while_waiting,
                   Warn warn);

    // Any thread may call these. One that throws has changed nothing.
    int antennas() const { return d_antennas; }
    int users() const { return d_users; }
    void set_bank(BankPtr bank);
    void set_csi(CsiUpdate update);
    void note_refused_csi(CsiUpdate place);
    //! A planner is about to rehearse the items from this one on; see BankBookings.
    void plan_from(std::uint64_t item);
    Setup setup() const;
    Counts counts() const;

    template <class T>
    void change(T LinkSettings::*field, const T& value)
    {
        const std::lock_guard lock(d_mutex);
        d_schedule.change(field, value);
    }

    template <class T>
    void change(T SolverSettings::*field, const T& value)
    {
        const std::lock_guard lock(d_mutex);
        EngineSettings changed = d_settings;
        changed.solver.*field = value;
        changed.validate();
        d_settings = changed;
        ++d_version;
    }

    // Only the stream's own thread may call these.
    //! The next run counts its items from 0.
    void end_run();
    //! Takes up a new bank or new settings, if a frame begins at this item.
    void renew_engine(std::uint64_t first);
    int slots() const { return d_engine ? d_engine->slots() : 1; }
    std::uint64_t frame_end(std::uint64_t item) const { return (item / slots() + 1) * slots(); }
    //! Solves the next run(), unless something that it needs is missing. `streams` starts there.
    bool solve(const Bounds& bounds, Streams& streams, const ReadChannels& read_channels);
    const SolvedRun& run() const { return d_run; }
    //! Counts items as they leave, of which so many missed a margin.
    void count(const SolvedRun::Span& span, std::uint64_t infeasible);
    void say_findings(bool stream_has_ended);

private:
    std::uint64_t choose_end(const Bounds& bounds);
    void say_waiting(bool has_channel);

    const int d_antennas;
    const int d_users;
    const bool d_radar_while_waiting;
    const Warn d_warn;

    // The mutex guards these.
    mutable std::mutex d_mutex;
    ChannelSchedule d_schedule;
    EngineSettings d_settings;
    BankBookings d_banks;
    std::uint64_t d_version = 0; // of the settings
    struct {
        std::uint64_t symbols, infeasible, fallbacks, without_channel, invalid_symbols, not_psk,
            null_misses, solved, cache_bytes;
    } d_counts{};

    // These belong to the stream's thread.
    std::unique_ptr<Engine> d_engine;
    std::uint64_t d_engine_version = 0;
    int d_frame_length = 1;
    Pace d_pace;
    Review d_review;
    SolvedRun d_run;
    bool d_said_waiting = false;
};

//! Messages are handled between calls to work(), so this bounds their wait. Each call also wakes
//! every neighbouring block, which a shorter period would pay for in a tenth of the solver's time.
constexpr auto work_period = std::chrono::milliseconds(2);

} // namespace gr::snc::core

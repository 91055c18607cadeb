#pragma once

#include "../dsp/psk_check.h"
#include "engine.h"
#include "miss_tally.h"

namespace gr::snc::core {

//! Watches precoded slots for the mistakes that would otherwise pass for a result.
class Review
{
public:
    Review(int antennas, int users, int phase_bits = 0);

    //! Takes items that have been precoded under one link. Clears the feasible flags of those
    //! whose symbols are a finer PSK than the link's.
    void observe(const Streams& streams, const Link& link, std::size_t first, std::size_t end);

    //! Takes (slots, users) symbols that something else has precoded.
    void observe_symbols(const Sample* symbols, std::size_t slots, const std::vector<int>& orders);

    //! Takes the same items as observe(), if the bank has nulls.
    void observe_nulls(const Streams& streams,
                       const Link& link,
                       const std::vector<Null>& nulls,
                       std::size_t first,
                       std::size_t end);

    std::uint64_t null_misses() const { return d_null_misses; }
    std::uint64_t not_psk() const { return d_psk.strays(); }

    // Each of these gives its warning once, and is otherwise empty.
    std::string about_symbols(bool stream_has_ended) { return d_psk.finding(stream_has_ended); }
    std::string about_nulls();
    //! `settings` is called only if there is something to say.
    std::string about_margins(bool stream_has_ended,
                              const std::function<LinkSettings()>& settings,
                              const std::function<void()>& between_runs = {});

private:
    struct Miss {
        std::vector<Complex> channel;
        std::vector<Sample> symbols;
    };

    double unreachable_by_db(const LinkSettings& settings) const;

    int d_antennas;
    int d_users;
    int d_phase_bits;
    PskCheck d_psk;
    MissTally<Miss> d_misses;
    std::uint64_t d_null_slots = 0;
    std::uint64_t d_null_misses = 0;
    double d_worst_null = 0; // over its level
    bool d_said_nulls = false;
};

//! Returns the text "most slots miss their margin (...)".
std::string most_slots_miss(std::uint64_t missed, std::uint64_t slots);

//! Returns the text "noise_power=..., or snr_db=...", for thresholds that are this much lower.
std::string lowered_settings(const LinkSettings& settings, int lower_db);

} // namespace gr::snc::core

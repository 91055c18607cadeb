#pragma once

#include "core/engine/bank_bookings.h"
#include "core/engine/channel_schedule.h"
#include "core/engine/pace.h"
#include "core/engine/review.h"
#include "core/engine/solved_run.h"
#include "input_tags.h"
#include "refusal_log.h"
#include "stall_watch.h"
#include <gnuradio/snc/snc_precoder.h>

namespace gr::snc {

core::LinkSettings link_settings(const precoder_options& options);
core::EngineSettings engine_settings(const precoder_options& options);

class snc_precoder_impl : public snc_precoder
{
public:
    snc_precoder_impl(int num_antennas, int num_users, const precoder_options& options);

    void set_bank(const pmt::pmt_t& bank) override;
    void set_csi(const pmt::pmt_t& csi) override;
    void set_algorithm(const std::string& algorithm) override;
    void set_effort(int effort) override;
    void set_amplitude(double amplitude) override
    {
        change_link(&core::LinkSettings::amplitude, amplitude);
    }
    void set_snr_db(const std::vector<double>& snr_db) override
    {
        change_link(&core::LinkSettings::snr_db, snr_db);
    }
    void set_noise_power(const std::vector<double>& power) override
    {
        change_link(&core::LinkSettings::noise_power, power);
    }
    void set_csi_error(const std::vector<double>& error) override
    {
        change_link(&core::LinkSettings::csi_error, error);
    }
    void set_outage(double outage) override { change_link(&core::LinkSettings::outage, outage); }
    std::map<std::string, std::uint64_t> stats() const override;

    //! What a core::Rehearsal needs to solve as this block does.
    struct Setup {
        core::BankPtr bank;
        core::LinkSettings link;
        core::EngineSettings engine;
        std::uint64_t version = 0; // changes with the engine's settings
    };
    Setup setup() const;

    //! A planner is about to rehearse the items from this one on; see core::BankBookings.
    void plan_from(std::uint64_t item);

    bool start() override;
    bool stop() override;
    void forecast(int noutput_items, gr_vector_int& required) override;
    int general_work(int noutput_items,
                     gr_vector_int& ninput_items,
                     gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override;
    int work(int noutput_items,
             gr_vector_const_void_star& inputs,
             gr_vector_void_star& outputs) override;

private:
    template <class T>
    void change_link(T core::LinkSettings::*field, const T& value)
    {
        const std::lock_guard lock(d_mutex);
        d_schedule.change(field, value);
    }

    void read_tags(std::uint64_t first, std::uint64_t end);
    void renew_engine(std::uint64_t first);
    std::uint64_t frame_end(std::uint64_t item) const;
    void schedule_tags(std::uint64_t end);
    std::uint64_t choose_end(std::uint64_t first, std::uint64_t space_end);
    void mark(const core::SolvedRun::Span& span);
    bool solve_run(std::uint64_t first,
                   std::uint64_t space_end,
                   const gr_vector_const_void_star& inputs,
                   gr_vector_void_star& outputs);
    void release(std::uint64_t first, std::uint64_t end, gr_vector_void_star& outputs);
    void say_waiting(bool has_channel);
    void say_findings(bool stream_has_ended);

    const int d_antennas;
    const int d_users;
    const precoder_options d_options;
    RefusalLog d_refusals;

    // Shared with the setters.
    mutable std::mutex d_mutex;
    core::ChannelSchedule d_schedule;
    core::EngineSettings d_settings;
    core::BankBookings d_banks;
    std::uint64_t d_version = 0; // of the settings
    std::uint64_t d_engine_version = 0;
    struct {
        std::uint64_t symbols = 0;
        std::uint64_t infeasible = 0;
        std::uint64_t without_channel = 0;
        std::uint64_t invalid_symbols = 0;
        std::uint64_t not_psk = 0;
        std::uint64_t null_misses = 0;
        std::uint64_t length_conflicts = 0;
        std::uint64_t solved = 0;
        std::uint64_t cache_bytes = 0;
    } d_counts;

    // The block's thread only. Item numbers are absolute.
    std::unique_ptr<core::Engine> d_engine;
    int d_frame_length = 1;
    core::Pace d_pace;
    core::Streams d_streams;
    InputTags d_tags;
    core::Review d_review;
    StallWatch d_stall;
    std::uint64_t d_offered_end = 0;
    std::uint64_t d_stream_end = UINT64_MAX;
    std::uint64_t d_tags_scheduled = 0;
    std::uint64_t d_position = 0;
    std::uint64_t d_tagged_link = 0;
    bool d_said_waiting = false;

    core::SolvedRun d_run;
};

} // namespace gr::snc

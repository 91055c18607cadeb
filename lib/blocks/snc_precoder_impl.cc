// The precoder block deals with ports, tags and the scheduler. core::StreamPrecoder does the rest.

#include "messages/bank_codec.h"
#include "messages/csi_codec.h"
#include "precoder_settings.h"
#include "support/block_support.h"
#include "support/input_tags.h"
#include "support/refusal_log.h"
#include "support/stall_watch.h"

namespace gr::snc {
namespace {

using core::LinkSettings;
using core::SolverSettings;
using Values = std::vector<double>;

class snc_precoder_impl : public snc_precoder
{
public:
    snc_precoder_impl(int antennas, int users, const precoder_options& options)
        : gr::sync_block("snc_precoder", complex_streams(users), complex_streams(antennas)),
          d_core(std::make_shared<core::StreamPrecoder>(
              antennas,
              users,
              link_settings(options),
              engine_settings(options),
              options.radar_while_waiting,
              [logger = d_logger](const std::string& text) { warn_unless_empty(*logger, text); })),
          d_tag_infeasible(options.tag_infeasible),
          d_refusals(d_logger),
          d_tags(users, options.length_tag_key)
    {
        d_streams.symbols.resize(users);
        d_streams.samples.resize(antennas);
        set_tag_propagation_policy(TPP_DONT);
        d_refusals.listen(*this, "csi", [this](const pmt::pmt_t& m) {
            try {
                set_csi(m);
            } catch (const std::exception&) {
                d_core->note_refused_csi(place_of_csi(m, d_core->users()));
                throw;
            }
        });
        d_refusals.listen(*this, "bank", [this](const pmt::pmt_t& m) { set_bank(m); });
    }

    const std::shared_ptr<core::StreamPrecoder>& stream_precoder() const { return d_core; }

    void set_bank(const pmt::pmt_t& bank) override { d_core->set_bank(decode_bank(bank)); }
    void set_csi(const pmt::pmt_t& csi) override
    {
        d_core->set_csi(decode_csi(csi, d_core->users(), d_core->antennas()));
    }
    void set_algorithm(const std::string& name) override
    {
        d_core->change(&SolverSettings::algorithm, core::algorithm_named(name));
    }
    void set_effort(int to) override { d_core->change(&SolverSettings::effort, to); }
    void set_amplitude(double to) override { d_core->change(&LinkSettings::amplitude, to); }
    void set_snr_db(const Values& to) override { d_core->change(&LinkSettings::snr_db, to); }
    void set_csi_error(const Values& to) override { d_core->change(&LinkSettings::csi_error, to); }
    void set_outage(double to) override { d_core->change(&LinkSettings::outage, to); }
    void set_noise_power(const Values& to) override
    {
        d_core->change(&LinkSettings::noise_power, to);
    }
    void set_max_phase_deg(const Values& to) override
    {
        d_core->change(&LinkSettings::max_phase_deg, to);
    }

    std::map<std::string, std::uint64_t> stats() const override
    {
        auto counts = d_core->counts();
        counts["stalls"] = d_stall.stalls();
        counts["length_conflicts"] = d_tags.conflicts();
        counts["refused_messages"] = d_refusals.count();
        return counts;
    }

    bool start() override
    {
        // Both start() and unlock() empty the buffers and count from 0 again.
        d_position = d_tags_scheduled = nitems_read(0);
        d_tags.rewind();
        d_tagged_link = 0;
        d_stall.restart();
        return true;
    }

    bool stop() override
    {
        d_core->end_run();
        return true;
    }

    //! A frame is solved whole, so this asks for all of it, unless a stream, burst or packet ends.
    void forecast(int /*noutput_items*/, gr_vector_int& required) override
    {
        const bool has_solved_items = d_core->run().end() > d_position;
        std::uint64_t end = has_solved_items ? d_position + 1 : d_core->frame_end(d_position);
        d_stream_end = UINT64_MAX;
        if (end > d_position + 1) {
            d_stream_end = end_of_inputs(*this, d_position);
            end = std::min(end, std::max(d_stream_end, d_position + 1));
            read_tags(end);
            end = std::min(end, d_tags.next_end(d_position));
        }
        std::fill(required.begin(), required.end(), int(end - d_position));
        if (!d_stall.is_waiting(*this)) {
            return;
        }
        d_core->say_findings(false);
        if (const auto user = d_stall.starved_input(*this, required[0])) {
            d_logger->warn("user {}'s stream has stalled the whole array, radar too, for {} s: "
                           "a slot needs a symbol from every input. Feed an idle user zeros, "
                           "or lower num_users",
                           *user, StallWatch::patience.count());
        }
    }

    int general_work(int noutput_items,
                     gr_vector_int& ninput_items,
                     gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        const int offered = *std::min_element(ninput_items.begin(), ninput_items.end());
        d_offered_end = d_position + std::min(offered, noutput_items + core::limits::frame_length);
        try {
            const int produced = work(std::min(noutput_items, offered), inputs, outputs);
            consume_each(produced);
            return produced;
        } catch (const std::exception& error) {
            d_logger->error("stopping: {}", error.what());
            return WORK_DONE;
        }
    }

    int work(int room, gr_vector_const_void_star& inputs, gr_vector_void_star& outputs) override
    {
        const auto deadline = core::Pace::Clock::now() + core::work_period;
        const std::uint64_t room_end = d_position + room;
        const core::SolvedRun& run = d_core->run();
        read_tags(d_offered_end);
        std::uint64_t item = d_position;
        do {
            if (run.end() <= item && !solve_run(item, room_end, inputs, outputs)) {
                break;
            }
            const std::uint64_t end = std::min(run.end(), room_end);
            for (int n = 0; n < d_core->antennas(); ++n) {
                run.copy_held(n, item, end, at<gr_complex>(outputs[n], item));
            }
            run.for_each_span(item, end, [this](const auto& span) { mark(span); });
            item = end;
        } while (item < room_end && core::Pace::Clock::now() < deadline);

        pass_tags(item);
        d_core->say_findings(false);
        if (item == d_position) {
            wait_for_news(*this);
        }
        return int(item - std::exchange(d_position, item));
    }

private:
    template <class T, class Buffer>
    T* at(Buffer* buffer, std::uint64_t item) const
    {
        return static_cast<T*>(buffer) + (item - d_position);
    }

    bool solve_run(std::uint64_t first,
                   std::uint64_t room_end,
                   const gr_vector_const_void_star& inputs,
                   const gr_vector_void_star& outputs)
    {
        for (int u = 0; u < d_core->users(); ++u) {
            d_streams.symbols[u] = at<const gr_complex>(inputs[u], first);
        }
        for (int n = 0; n < d_core->antennas(); ++n) {
            d_streams.samples[n] = at<gr_complex>(outputs[n], first);
        }
        d_core->renew_engine(first);
        const std::uint64_t cut = d_core->slots() > 1 ? d_tags.next_end(first) : UINT64_MAX;
        return d_core->solve({ first, room_end, d_offered_end, std::min(cut, d_stream_end) },
                             d_streams,
                             [this](auto& schedule, auto end) { schedule_tags(schedule, end); });
    }

    void read_tags(std::uint64_t end)
    {
        d_tags.read([&](auto& tags, int user) { get_tags_in_range(tags, user, d_position, end); });
    }

    void schedule_tags(core::ChannelSchedule& schedule, std::uint64_t end)
    {
        const auto is_new = [&](const gr::tag_t& tag) {
            return tag.offset >= d_tags_scheduled && tag.offset < end;
        };
        for (const gr::tag_t& tag : d_tags.offered()) {
            if (tag.key == keys().csi && is_new(tag)) {
                d_refusals.guard("a csi tag", [&] {
                    schedule.add(decode_csi(tag, d_core->users(), d_core->antennas()));
                });
            }
        }
        for (const auto& limit : d_tags.phase_limits()) {
            if (is_new(limit.second)) {
                d_refusals.guard("a max_phase_deg tag", [&] {
                    schedule_phase_limit(schedule, limit.first, limit.second);
                });
            }
        }
        d_tags_scheduled = std::max(d_tags_scheduled, end);
    }

    //! Copies the tags of the items before `end` to every output.
    void pass_tags(std::uint64_t end)
    {
        for (const gr::tag_t& tag : d_tags.offered()) {
            for (int n = 0; tag.offset < end && n < d_core->antennas(); ++n) {
                add_item_tag(n, tag.offset - d_position + nitems_written(n), tag.key, tag.value,
                             tag.srcid);
            }
        }
        warn_unless_empty(*d_logger, d_tags.pass(end));
    }

    //! Tags the channel that these items were solved for, and each one that misses a margin.
    void mark(const core::SolvedRun::Span& span)
    {
        const auto& [timed, first, end] = span;
        const std::uint64_t to_output = nitems_written(0) - d_position;
        const std::uint64_t link = timed->link->id();
        if (timed->complete && std::exchange(d_tagged_link, link) != link) {
            core::CsiUpdate used = timed->told;
            used.rows = timed->link->channel();
            add_item_tag(0, first + to_output, keys().channel_used,
                         encode_csi(used, d_core->users()), alias_pmt());
        }
        std::uint64_t infeasible = 0;
        for (auto item = d_core->run().next_miss(first, end); timed->complete && item < end;
             item = d_core->run().next_miss(item + 1, end), ++infeasible) {
            if (d_tag_infeasible) {
                add_item_tag(0, item + to_output, keys().infeasible, pmt::PMT_T);
            }
        }
        d_core->count(span, infeasible);
    }

    const std::shared_ptr<core::StreamPrecoder> d_core;
    const bool d_tag_infeasible;
    RefusalLog d_refusals;
    core::Streams d_streams;
    InputTags d_tags;
    StallWatch d_stall;
    std::uint64_t d_position = 0; // This and the next three are absolute item numbers.
    std::uint64_t d_offered_end = 0;
    std::uint64_t d_stream_end = UINT64_MAX;
    std::uint64_t d_tags_scheduled = 0;
    std::uint64_t d_tagged_link = 0;
};

} // namespace

snc_precoder::sptr
snc_precoder::make(int num_antennas, int num_users, const precoder_options& options)
{
    link_settings(options).with_any_noise().checked(num_antennas, num_users);
    return gnuradio::make_block_sptr<snc_precoder_impl>(num_antennas, num_users, options);
}

std::shared_ptr<core::StreamPrecoder> core_of(const snc_precoder& block)
{
    return dynamic_cast<const snc_precoder_impl&>(block).stream_precoder();
}

} // namespace gr::snc

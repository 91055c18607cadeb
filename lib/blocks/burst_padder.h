#pragma once

#include "fault_filter.h"
#include "support/neighbours.h"
#include "support/refusal_log.h"
#include "support/stream_schedule.h"
#include <gnuradio/block.h>
#include <optional>

namespace gr::snc {

/*! This is the last block before a USRP. It makes each tagged burst leave the radio intact.
 *
 * A radio cuts off what is still in its filters when a burst ends, and may switch its amplifier on
 * only as one starts. So zeros go on both sides, and tx_time moves so that no sample's time does.
 *
 * The radio's mixer starts each burst at phase 0. So a timed burst is turned by the phase that a
 * mixer would have reached if it had run since time 0.
 *
 * Samples outside bursts are a stream, which goes out as one timed burst. A message on port `fault`
 * or `retuned` ends that burst, and the next sample opens another, so the channels are aligned
 * again. A sample that is not finite becomes 0. As in gr-uhd, only input 0's tags count.
 */
class BurstPadder : public gr::block, public RadioInput
{
public:
    struct Settings {
        double sample_rate = 1;
        double clock_rate = 1;      // the radio rounds times to these ticks
        double mixer_frequency = 0; // in Hz
        int zeros_before = 0;       // both at most; a short gap between bursts leaves fewer
        int zeros_after = 0;
        std::optional<std::int64_t> gap; // the fewest samples between timed bursts, if known
        std::string length_tag_key;      // if given, it marks bursts in place of tx_sob and tx_eob
        double lead_seconds = 0;         // from a stream's first sample to its start
    };

    BurstPadder(int channels, Settings settings, RadioClock clock);

    double sample_rate() const override { return d_settings.sample_rate; }
    const StreamSchedule& stream() const { return d_stream; }

    bool start() override;
    void forecast(int noutput_items, gr_vector_int& required) override;
    int general_work(int noutput_items,
                     gr_vector_int& ninput_items,
                     gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override;

private:
    bool has_length_tags() const { return !d_settings.length_tag_key.empty(); }
    bool starts_burst(const gr::tag_t& tag) const;
    void begin_next(std::vector<gr::tag_t> tags);
    void end_stream();
    void take_fault(const pmt::pmt_t& fault);
    void take_retuning(const pmt::pmt_t& mixer_frequency);
    void take_calibration(const pmt::pmt_t& calibration);
    void split_first_send(const pmt::pmt_t& time);
    void begin_burst(const std::vector<gr::tag_t>& tags);
    void plan_timed_burst(long double seconds);
    void pass_samples(int count,
                      const std::vector<gr::tag_t>& tags,
                      const gr_vector_const_void_star& inputs,
                      const gr_vector_void_star& outputs);
    void give_zeros(int space, const gr_vector_void_star& outputs);

    Settings d_settings;
    const pmt::pmt_t d_length_key;
    RefusalLog d_refusals;
    RadioClock d_clock;
    StreamSchedule d_stream;
    bool d_has_sent = false; // since the flowgraph started
    int d_given = 0;         // items, in this call of general_work

    // The shaper's last calibration, and what each channel is turned by to drop it.
    pmt::pmt_t d_calibration;
    double d_retuned_at = 0; // by the host's clock
    std::vector<gr_complex> d_undoing;

    // These describe the burst that is passing.
    bool d_in_burst = false;
    bool d_is_stream = false;
    std::uint64_t d_first_item = 0;
    std::uint64_t d_length = 0; // by its length tag
    int d_zeros_before = 0;
    int d_zeros_after = 0;
    int d_zeros_owed = 0;
    gr_complex d_turn = 1;
    std::optional<long double> d_start; // in samples since time 0
    std::vector<gr::tag_t> d_closing_tags;
};

} // namespace gr::snc

#pragma once

#include "refusal_log.h"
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
 * Samples outside bursts pass unchanged. As in gr-uhd, only input 0's tags count.
 */
class BurstPadder : public gr::block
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
    };

    BurstPadder(int channels, Settings settings);

    bool start() override;
    void forecast(int noutput_items, gr_vector_int& required) override;
    int general_work(int noutput_items,
                     gr_vector_int& ninput_items,
                     gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override;

private:
    bool has_length_tags() const { return !d_settings.length_tag_key.empty(); }
    bool starts_burst(const gr::tag_t& tag) const;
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
    int d_given = 0; // items, in this call of general_work

    // These describe the burst that is passing.
    bool d_in_burst = false;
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

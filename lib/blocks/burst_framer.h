#pragma once

#include "core/modem/block_code.h"
#include "core/modem/burst_assembly.h"
#include "support/refusal_log.h"
#include <gnuradio/block.h>
#include <optional>

namespace gr::snc {

//! This is the block behind Python's burst_framer, which gives it the burst's format as tables.
class BurstFramer : public gr::block
{
public:
    //! With a `period` in seconds, bursts get times that far apart, and wait for a first one.
    BurstFramer(core::BurstAssembly::Parts parts,
                const BlockCode& header_code,
                double period,
                std::optional<double> start_time,
                const std::string& length_tag_key);

    bool start() override;
    void forecast(int noutput_items, gr_vector_int& required) override;
    int general_work(int noutput_items,
                     gr_vector_int& ninput_items,
                     gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override;

private:
    void postpone(const pmt::pmt_t& seconds);
    void take(int offered, const gr_vector_const_void_star& inputs);
    int begin_burst(int offered);
    int give(int space, gr_vector_void_star& outputs);
    void tag_outputs(int position, const pmt::pmt_t& key, const pmt::pmt_t& value);
    pmt::pmt_t next_time();

    core::BurstAssembly d_assembly;
    BlockCode d_header_code;
    const double d_period;
    const std::string d_length_key;
    RefusalLog d_refusals;

    // The next burst's time is d_start + d_since_start * d_period, which does not drift.
    std::optional<long double> d_start;
    std::uint64_t d_since_start = 0;

    int d_filled = 0;  // of the payload
    int d_waiting = 0; // symbols of a finished burst that are yet to leave
    std::vector<core::Complex> d_channel;
    pmt::pmt_t d_own_time; // null unless the payload brought one
};

} // namespace gr::snc

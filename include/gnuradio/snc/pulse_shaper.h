#pragma once

#include <gnuradio/snc/api.h>
#include <gnuradio/sync_interpolator.h>

namespace gr::snc {

struct shaper_options {
    int samples_per_symbol = 4;
    std::string pulse = "rrc"; //!< or "constant_envelope", or "compact"
    double amplitude = 0.5;    //!< no output sample exceeds it
    double rolloff = 0.35;
    //! Names the tag that gives a packet's length. If empty, any like "packet_len" will do.
    std::string length_tag_key;
};

/*! Interpolates N antenna streams to the radio's rate and corrects each chain's phase and delay.
 *
 * Symbol k is at output sample (k + delay()) * samples_per_symbol. A tagged burst or packet grows
 * by the pulse's tail, and k counts from its start. Message input: `calibration`. Message output:
 * `sent`, once for each tx_eob.
 */
class SNC_API pulse_shaper : virtual public gr::sync_interpolator
{
public:
    using sptr = std::shared_ptr<pulse_shaper>;
    static sptr make(int num_antennas, const shaper_options& options = {});

    //! Takes a dict of the chains' phases_deg and delays (in symbols), and perhaps the symbol_rate
    //! that those were measured at. It applies between bursts.
    virtual void set_correction(const pmt::pmt_t& calibration) = 0;

    virtual int samples_per_symbol() const = 0;

    //! Returns the delay from input to output, in symbols.
    virtual int delay() const = 0;

    //! Returns the gain from a symbol to the receiver's matched filter: 1, or the RRC's back-off.
    virtual double gain() const = 0;
};

} // namespace gr::snc

#pragma once

#include <gnuradio/snc/api.h>
#include <gnuradio/sync_block.h>

namespace gr::snc {

/*! Publishes a bank on `bank` at start, and a new one whenever the scene changes.
 *
 * Redesigns run on a thread of their own, and the newest request wins. With `stream` it also
 * repeats the best radar-only waveform on N outputs, which `scramble_idle` turns by a
 * pseudo-random common phase in each slot.
 */
class SNC_API radar_bank_source : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<radar_bank_source>;

    //! `bank_or_scene` is a bank message, or a scene dict to design for now.
    static sptr make(const pmt::pmt_t& bank_or_scene,
                     int size = 50,
                     std::uint64_t seed = 0,
                     bool stream = false,
                     double amplitude = 0.5,
                     bool scramble_idle = false);

    //! Acts as the `scene` port does, but throws std::invalid_argument for a bad request.
    virtual void update_scene(const pmt::pmt_t& changes) = 0;
    virtual void set_amplitude(double amplitude) = 0;

    //! Returns the latest bank, as a message.
    virtual pmt::pmt_t bank_message() const = 0;

    //! Returns the counters `designs` and `refused_messages`.
    virtual std::map<std::string, std::uint64_t> stats() const = 0;
};

} // namespace gr::snc

#pragma once

#include <gnuradio/snc/messages.h>
#include <gnuradio/sync_block.h>

namespace gr::snc {

//! Vectors hold one value, or one per user.
struct precoder_options {
    std::string algorithm = "refined"; //!< or "fast", "auto", "snc", "asnc"
    int psk_order = 4;
    std::vector<double> snr_db{ 10 };
    std::vector<double> noise_power{}; //!< if empty, the CSI must give it
    double amplitude = 0.5;
    std::vector<double> csi_error{ 0 }; //!< variance of each channel entry's error
    double outage = 0.01;               //!< allowed chance that the error spoils a margin
    int effort = 4;
    int threads = 1; //!< 0: one per core
    double cache_mib = 64;
    std::string backend = "auto";
    bool radar_while_waiting = false;
    bool tag_infeasible = true;
    bool scramble_idle = false; //!< turn slots that serve nobody by a pseudo-random phase
    //! Names the tag that gives a packet's length. If empty, any like "packet_len" will do.
    std::string length_tag_key{};
    std::vector<int> psk_orders{}; //!< unless empty, one per user in place of psk_order
    //! The most that a symbol may arrive off its phase. If empty, the whole sector is used.
    std::vector<double> max_phase_deg{};
    int phase_bits = 0; //!< unless 0, every phase is an odd multiple of pi / 2^phase_bits
};

/*! Precodes U streams of PSK symbols into N antenna streams of constant modulus.
 *
 * Message inputs: `csi` and `bank`. Setters are safe while the flowgraph runs. They and
 * make() throw std::invalid_argument, and then change nothing.
 */
class SNC_API snc_precoder : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<snc_precoder>;
    static sptr make(int num_antennas, int num_users, const precoder_options& options = {});

    virtual void set_bank(const pmt::pmt_t& bank) = 0;
    virtual void set_csi(const pmt::pmt_t& csi) = 0;
    virtual void set_algorithm(const std::string& algorithm) = 0;
    virtual void set_effort(int effort) = 0;
    virtual void set_amplitude(double amplitude) = 0;
    virtual void set_snr_db(const std::vector<double>& snr_db) = 0;
    virtual void set_noise_power(const std::vector<double>& noise_power) = 0;
    virtual void set_csi_error(const std::vector<double>& csi_error) = 0;
    virtual void set_outage(double outage) = 0;
    virtual void set_max_phase_deg(const std::vector<double>& max_phase_deg) = 0;

    //! Returns the counters by name. docs/blocks.md lists them.
    virtual std::map<std::string, std::uint64_t> stats() const = 0;
};

} // namespace gr::snc

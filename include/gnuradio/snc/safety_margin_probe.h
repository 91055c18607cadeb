#pragma once

#include <gnuradio/snc/api.h>
#include <gnuradio/sync_block.h>

namespace gr::snc {

struct probe_options {
    int psk_order = 4;
    std::vector<double> snr_db{ 10 };
    std::vector<double> noise_power{}; //!< if empty, the CSI must give it
    std::string mode = "antennas";     //!< inputs: N antennas, then U symbols; "received": U and U
    int report_every = 1024;           //!< items between messages, at most 20 a second; 0 for none
    double histogram_max = 8;          //!< upper edge, in thresholds
    std::vector<int> psk_orders{};     //!< unless empty, one per user in place of psk_order
    std::vector<double> max_phase_deg{}; //!< if empty, the precoder's
};

struct margin_stats {
    struct user {
        std::uint64_t symbols = 0; //!< not idle
        std::uint64_t violations = 0;
        std::uint64_t symbol_errors = 0;
        double min_margin = 0;
        double mean_margin = 0;
        double threshold = 0;
        std::vector<std::uint64_t> histogram; //!< of margin / threshold; the end bins are open
        // These count only where a symbol_scheduler has marked the payloads.
        std::uint64_t bursts = 0; //!< that were received
        std::uint64_t lost_bursts = 0;
        std::uint64_t lost_symbols = 0;
        double min_margin_thresholds = 0; //!< each margin over the threshold of its own time
        double mean_margin_thresholds = 0;
        int delay = 0; //!< of the received stream, in items
    };

    std::uint64_t symbols = 0; //!< slots measured
    std::uint64_t skipped = 0; //!< slots with no channel known
    std::uint64_t refused_messages = 0;
    std::vector<double> histogram_edges;
    std::vector<user> users;
    std::uint64_t not_psk = 0; //!< symbols that left the PSK of those before
    std::uint64_t stalls = 0;  //!< times that one input held up the others
};

//! Measures how far inside its decision sector each user's symbol lands.
class SNC_API safety_margin_probe : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<safety_margin_probe>;
    static sptr make(int num_antennas, int num_users, const probe_options& options = {});

    //! From now on the probe uses this channel, not the precoder's tags.
    virtual void set_csi(const pmt::pmt_t& csi) = 0;
    virtual void set_snr_db(const std::vector<double>& snr_db) = 0;
    virtual void set_noise_power(const std::vector<double>& noise_power) = 0;
    virtual void set_max_phase_deg(const std::vector<double>& max_phase_deg) = 0;
    virtual margin_stats stats() const = 0;
    virtual void reset() = 0;
};

} // namespace gr::snc

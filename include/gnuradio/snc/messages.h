#pragma once

// These helpers build the messages that the blocks take.

#include <gnuradio/snc/api.h>
#include <pmt/pmt.h>
#include <complex>
#include <cstdint>
#include <optional>
#include <vector>

namespace gr::snc {

//! Holds a row of N gains for each user, who receives y = H x.
using channel_matrix = std::vector<std::vector<std::complex<double>>>;

//! Returns a PDU for a `csi` port or tag. With an offset it takes effect at exactly that item.
SNC_API pmt::pmt_t csi_message(const channel_matrix& channel,
                               std::optional<std::uint64_t> offset = {});

/*! Designs a bank and returns it as a message for a `bank` port.
 *
 * `scene` is a dict with the fields of Python's snc.Scene, such as num_antennas and
 * targets_deg. Throws std::invalid_argument for a bad scene.
 */
SNC_API pmt::pmt_t design_bank(const pmt::pmt_t& scene, int size = 50, std::uint64_t seed = 0);

} // namespace gr::snc

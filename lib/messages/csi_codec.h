#pragma once

// Channel state information (CSI) is turned into messages here, and back.

#include "core/engine/channel_schedule.h"
#include <gnuradio/tags.h>

namespace gr::snc {

pmt::pmt_t encode_csi(const core::CsiUpdate& update, std::size_t rows);

//! Accepts a PDU, a bare array, a (name . array) pair, or a dict with a `channel`.
core::CsiUpdate decode_csi(const pmt::pmt_t& message, int users, int antennas);

//! A tag's update applies at the tag's own item, and promises nothing.
core::CsiUpdate decode_csi(const gr::tag_t& tag, int users, int antennas);

} // namespace gr::snc

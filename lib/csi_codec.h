#pragma once

#include "core/channel_schedule.h"
#include <pmt/pmt.h>

namespace gr::snc {

pmt::pmt_t encode_csi(const core::CsiUpdate& update, std::size_t rows);

//! Accepts a PDU, a bare array, a (name . array) pair, or a dict with a `channel`.
core::CsiUpdate decode_csi(const pmt::pmt_t& message, int users, int antennas);

} // namespace gr::snc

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

//! Returns the user, offset and until of a message that was refused, or none if any is unreadable.
core::CsiUpdate place_of_csi(const pmt::pmt_t& message, int users);

//! Returns a message of any form as a dict, with the metadata of another's in place of its own.
pmt::pmt_t with_csi_fields(const pmt::pmt_t& message, const pmt::pmt_t& other);

//! Schedules what a max_phase_deg tag on a user's stream asks for.
void schedule_phase_limit(core::ChannelSchedule& schedule, int user, const gr::tag_t& tag);

} // namespace gr::snc

#pragma once

// Scenes and banks are turned into messages here, and back.

#include "core/radar/bank.h"
#include <pmt/pmt.h>

namespace gr::snc {

pmt::pmt_t encode_scene(const core::Scene& scene);

//! Returns `base` as a message changes it: by a dict, a (field . value) pair, or target angles.
core::Scene decode_scene(const pmt::pmt_t& message, core::Scene base = {});

//! Returns a PDU: the metadata holds the scene, and the vector the waveforms.
pmt::pmt_t encode_bank(const core::Bank& bank);
bool looks_like_bank(const pmt::pmt_t& message);
core::BankPtr decode_bank(const pmt::pmt_t& message);

} // namespace gr::snc

#pragma once

// A block without streams finds out here whether those that it serves have ended.

#include <gnuradio/block.h>

namespace gr::snc {

//! Returns the streaming blocks that `block`'s messages reach, also through message-only blocks.
std::vector<gr::block_detail_sptr> stream_listeners(gr::basic_block& block);

//! Any thread may call this.
bool has_ended(const gr::block_detail_sptr& detail);

} // namespace gr::snc

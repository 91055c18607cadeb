#pragma once

#include <gnuradio/block.h>

namespace gr::snc {

//! The blocks with streams that `block`'s messages reach, directly or through message-only blocks.
std::vector<gr::block_detail_sptr> stream_listeners(gr::basic_block& block);

//! The blocks that `block`'s streams reach, nearest first. The flowgraph must have started.
std::vector<gr::block_sptr> blocks_downstream(gr::block& block);

//! Safe from any thread.
bool has_ended(const gr::block_detail_sptr& detail);

} // namespace gr::snc

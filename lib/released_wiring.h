#pragma once

// A burst_scheduler is told its precoder. In the first releases it was not, and looked for one
// downstream. Flowgraphs that were written then still need that search.

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer.h>
#include <gnuradio/buffer_reader.h>
#include <gnuradio/snc/snc_precoder.h>

namespace gr::snc {

//! Returns the nearest precoder that a block's streams reach, or null. The flowgraph must run.
inline snc_precoder::sptr precoder_downstream_of(const gr::basic_block_sptr& source)
{
    std::vector<gr::block_sptr> reached{ std::dynamic_pointer_cast<gr::block>(source) };
    for (std::size_t visited = 0; visited < reached.size(); ++visited) {
        if (auto precoder = std::dynamic_pointer_cast<snc_precoder>(reached[visited])) {
            return precoder;
        }
        const gr::block_detail_sptr detail = reached[visited]->detail();
        for (int port = 0; detail && port < detail->noutputs(); ++port) {
            for (std::size_t i = 0; i < detail->output(port)->nreaders(); ++i) {
                const gr::block_sptr reader = detail->output(port)->reader(i)->link();
                if (std::find(reached.begin(), reached.end(), reader) == reached.end()) {
                    reached.push_back(reader);
                }
            }
        }
    }
    return nullptr;
}

} // namespace gr::snc

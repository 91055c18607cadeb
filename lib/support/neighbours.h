#pragma once

// A running block can see which others its streams come from and go to. That spares a user from
// telling it what those blocks already know.

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer.h>
#include <gnuradio/buffer_reader.h>
#include <algorithm>

namespace gr::snc {

//! Marks a block whose input goes on the air.
struct RadioInput {
    virtual ~RadioInput() = default;
    virtual double sample_rate() const = 0;
};

//! Returns the nearest block of a kind that this one's streams reach, or null.
template <class Kind>
std::shared_ptr<Kind> nearest_downstream(const gr::basic_block_sptr& source)
{
    std::vector<gr::block_sptr> reached{ std::dynamic_pointer_cast<gr::block>(source) };
    for (std::size_t visited = 0; visited < reached.size(); ++visited) {
        if (auto found = std::dynamic_pointer_cast<Kind>(reached[visited])) {
            return found;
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

//! Returns the block that feeds this one's first input, or null.
inline gr::block_sptr feeder_of(const gr::block_sptr& block)
{
    const gr::block_detail_sptr detail = block->detail();
    return detail && detail->ninputs() > 0 ? detail->input(0)->buffer()->link() : nullptr;
}

} // namespace gr::snc

#include "stream_listeners.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/block_registry.h>
#include <gnuradio/buffer.h>
#include <gnuradio/buffer_reader.h>
#include <set>

namespace gr::snc {
namespace {

void collect(gr::basic_block& block,
             std::set<gr::basic_block*>& seen,
             std::vector<gr::block_detail_sptr>& found)
{
    const pmt::pmt_t ports = block.message_ports_out();
    for (std::size_t i = 0; i < pmt::length(ports); ++i) {
        for (auto rest = block.message_subscribers(pmt::vector_ref(ports, i)); pmt::is_pair(rest);
             rest = pmt::cdr(rest)) {
            const auto listener = std::dynamic_pointer_cast<gr::block>(
                global_block_registry.block_lookup(pmt::caar(rest)));
            const auto detail = listener ? listener->detail() : nullptr;
            if (!detail || !seen.insert(listener.get()).second) {
                continue;
            }
            if (detail->ninputs() + detail->noutputs() > 0) {
                found.push_back(detail);
            } else {
                collect(*listener, seen, found);
            }
        }
    }
}

} // namespace

std::vector<gr::block_detail_sptr> stream_listeners(gr::basic_block& block)
{
    std::set<gr::basic_block*> seen{ &block };
    std::vector<gr::block_detail_sptr> found;
    collect(block, seen, found);
    return found;
}

// A block that ends marks its buffers done. A sink marks only its input, as its source does.
bool has_ended(const gr::block_detail_sptr& detail)
{
    const gr::buffer_sptr buffer =
        detail->noutputs() > 0 ? detail->output(0) : detail->input(0)->buffer();
    const gr::thread::scoped_lock lock(*buffer->mutex());
    return buffer->done();
}

} // namespace gr::snc

#pragma once

#include <gnuradio/sync_block.h>

namespace gr::snc {

//! Joins complex streams into vectors, or parts vectors into streams. The stock blocks would copy
//! every stream's tags, and so multiply them. This takes those of input 0 alone, to every output.
class VectorPorts : public gr::sync_block
{
public:
    VectorPorts(int count, bool joins)
        : gr::sync_block(joins ? "join_streams" : "part_vectors",
                         signature(count, !joins),
                         signature(count, joins)),
          d_count(count),
          d_joins(joins)
    {
        set_tag_propagation_policy(TPP_DONT);
        if (joins) {
            set_min_output_buffer(0, 8192); // whole pages, or GNU Radio warns as it rounds up
        }
    }

    //! GNU Radio takes a buffer's size for its cap, and would warn of that at the next start.
    bool stop() override
    {
        set_max_output_buffer(0, -1);
        return true;
    }

    int work(int noutput_items,
             gr_vector_const_void_star& inputs,
             gr_vector_void_star& outputs) override
    {
        for (int n = 0; n < d_count; ++n) {
            const auto* in = static_cast<const gr_complex*>(inputs[d_joins ? n : 0]);
            auto* out = static_cast<gr_complex*>(outputs[d_joins ? 0 : n]);
            for (int i = 0; i < noutput_items; ++i) {
                out[d_joins ? i * d_count + n : i] = in[d_joins ? i : i * d_count + n];
            }
        }
        get_tags_in_window(d_tags, 0, 0, noutput_items);
        for (const gr::tag_t& tag : d_tags) {
            for (unsigned port = 0; port < outputs.size(); ++port) {
                add_item_tag(port, tag);
            }
        }
        return noutput_items;
    }

private:
    static gr::io_signature::sptr signature(int count, bool as_vector)
    {
        const int ports = as_vector ? 1 : count;
        return gr::io_signature::make(ports, ports, int(sizeof(gr_complex)) * count / ports);
    }

    int d_count;
    bool d_joins;
    std::vector<gr::tag_t> d_tags;
};

} // namespace gr::snc

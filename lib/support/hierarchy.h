#pragma once

#include <gnuradio/hier_block2.h>
#include <utility>

namespace gr::snc {

//! A hierarchical block with message ports counts among its own children, so GNU Radio's would pass
//! these calls on to itself for ever.
class Hierarchy : public gr::hier_block2
{
public:
    Hierarchy(const std::string& name,
              const gr::io_signature::sptr& inputs,
              const gr::io_signature::sptr& outputs)
        : gr::hier_block2(name, inputs, outputs)
    {
    }

    void set_processor_affinity(const std::vector<int>& mask) override
    {
        d_mask = mask;
        once([&] { gr::hier_block2::set_processor_affinity(mask); });
    }

    void unset_processor_affinity() override
    {
        d_mask.clear();
        once([&] { gr::hier_block2::unset_processor_affinity(); });
    }

    void set_log_level(const std::string& level) override
    {
        d_logger->set_level(level);
        once([&] { gr::hier_block2::set_log_level(level); });
    }

    std::vector<int> processor_affinity() override { return d_mask; }
    std::string log_level() override { return d_logger->get_string_level(); }

private:
    template <class Call>
    void once(Call call)
    {
        if (std::exchange(d_is_passing_on, true)) {
            return;
        }
        const std::shared_ptr<void> at_exit(nullptr, [this](void*) { d_is_passing_on = false; });
        call();
    }

    std::vector<int> d_mask;
    bool d_is_passing_on = false;
};

} // namespace gr::snc

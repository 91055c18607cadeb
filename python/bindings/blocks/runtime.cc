// This file adds what GNU Radio's Python gateway lacks, or does slowly.

#include "parts.h"
#include "support/hierarchy.h"
#include "support/thread_failures.h"
#include "support/vector_ports.h"

namespace gr::snc {
namespace {

bool is_in_flowgraph(const gr::basic_block_sptr& block)
{
    return block.use_count() > 2; // Python's reference, and this argument
}

//! This is for gc.callbacks. In Python, a pending Ctrl-C would be raised there and then ignored.
void hold_blocks_in_use(const py::set& known,
                        const py::set& held,
                        const std::string& phase,
                        const py::dict& /*info*/)
{
    for (const py::handle weak : phase == "start" ? py::list(known) : py::list()) {
        if (const py::object block = weak(); !block.is_none()) {
            const bool in_use = is_in_flowgraph(block.attr("gateway").cast<gr::basic_block_sptr>());
            held.attr(in_use ? "add" : "discard")(block);
        }
    }
}

//! With `msg_connect(self, ...)`, a hierarchical block would own itself and never be freed.
void connect_own_port(const gr::basic_block_sptr& owner,
                      const gr::basic_block_sptr& inner,
                      const std::string& port,
                      bool inward)
{
    const gr::basic_block_sptr unowned(gr::basic_block_sptr(), owner.get());
    gr::cast_to_hier_block2_sptr(owner)->msg_connect(inward ? unowned : inner, port,
                                                     inward ? inner : unowned, port);
}

} // namespace

void bind_runtime(py::module_& module)
{
    py::class_<VectorPorts, gr::sync_block, gr::block, gr::basic_block,
               std::shared_ptr<VectorPorts>>(module, "VectorPorts")
        .def(py::init([](int count, bool joins) {
            return gnuradio::make_block_sptr<VectorPorts>(count, joins);
        }));
    py::class_<Hierarchy, gr::hier_block2, std::shared_ptr<Hierarchy>>(module, "Hierarchy")
        .def(py::init([](const std::string& name, const gr::io_signature::sptr& inputs,
                         const gr::io_signature::sptr& outputs) {
            return gnuradio::make_block_sptr<Hierarchy>(name, inputs, outputs);
        }));
    module.def("port_buffers", [](const std::vector<py::capsule>& addresses,
                                  const std::vector<py::ssize_t>& items, const py::dtype& type) {
        py::list buffers;
        for (std::size_t port = 0; port < addresses.size(); ++port) {
            buffers.append(
                py::array(type, items.at(port), addresses[port].get_pointer(), addresses[port]));
        }
        return buffers;
    });
    module.def("connect_own_port", connect_own_port, py::arg("owner"), py::arg("inner"),
               py::arg("port"), py::arg("inward"));
    module.def("is_in_flowgraph", is_in_flowgraph);
    module.def("hold_blocks_in_use", hold_blocks_in_use);
    module.def("take_thread_failures", [] {
        const auto lines = ThreadFailures::take();
        return std::vector<py::bytes>(lines.begin(), lines.end()); // They need not be UTF-8.
    });
}

} // namespace gr::snc

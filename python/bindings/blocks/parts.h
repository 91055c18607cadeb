#pragma once

// The parts of the compiled blocks' module.

#include "../arrays.h"

namespace gr::snc {

void bind_framing(py::module_& module);
void bind_messages(py::module_& module);
void bind_planning(py::module_& module);
void bind_runtime(py::module_& module);

} // namespace gr::snc

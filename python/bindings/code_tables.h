#pragma once

// Each compiled module makes its own BlockCode from Python's tables, as they share no object.

#include "arrays.h"
#include "core/modem/block_code.h"

namespace gr::snc {

inline BlockCode block_code_of(const py::object& tables)
{
    return { tables.attr("size").cast<int>(), tables.attr("coded").cast<bool>(),
             to_vector(tables.attr("sources").cast<NumPy<int>>()),
             to_vector(tables.attr("flips").cast<NumPy<std::uint8_t>>()),
             to_vector(tables.attr("points").cast<NumPy<core::Sample>>()) };
}

} // namespace gr::snc

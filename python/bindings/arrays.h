#pragma once

// The bindings share these conversions to and from NumPy.

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/stl.h>

namespace gr::snc {

namespace py = pybind11;

template <class T>
using NumPy = py::array_t<T, py::array::c_style | py::array::forcecast>;

template <class T>
std::vector<T> to_vector(const NumPy<T>& array)
{
    return { array.data(), array.data() + array.size() };
}

template <class T>
NumPy<T> to_numpy(const std::vector<T>& values)
{
    return NumPy<T>(py::ssize_t(values.size()), values.data());
}

void bind_bursts(py::module_& module);
void bind_core(py::module_& module);
void bind_framing(py::module_& module);
void bind_planning(py::module_& module);
void bind_radar(py::module_& module);
void bind_receiver(py::module_& module);
void bind_runtime(py::module_& module);

} // namespace gr::snc

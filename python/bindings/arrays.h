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

template <class T>
void read_attribute(const py::handle& object, const char* name, T& field)
{
    field = object.attr(name).cast<T>();
}

} // namespace gr::snc

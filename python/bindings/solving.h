#pragma once

// This is what the bindings of the solvers share.

#include "arrays.h"
#include "core/radar/bank.h"
#include <chrono>

namespace gr::snc {

struct BankHandle {
    core::BankPtr bank;
};

//! Lets Ctrl-C through a long call that runs without the GIL.
class Interruptions
{
public:
    template <class Action>
    void poll(Action with_gil, bool now = false)
    {
        if (now || std::chrono::steady_clock::now() >= d_next) {
            d_next = std::chrono::steady_clock::now() + period;
            const py::gil_scoped_acquire gil;
            if (PyErr_CheckSignals() != 0) {
                throw py::error_already_set();
            }
            with_gil();
        }
    }

private:
    static constexpr std::chrono::milliseconds period{ 100 };
    std::chrono::steady_clock::time_point d_next = std::chrono::steady_clock::now() + period;
};

} // namespace gr::snc

// The bindings that read and write messages.

#include "messages/bank_codec.h"
#include "messages/csi_codec.h"
#include "messages/pmt_fields.h"
#include "parts.h"
#include "support/log_budget.h"

namespace gr::snc {
namespace {

using core::Complex;

//! Arrays and lists become uniform vectors.
pmt::pmt_t to_pmt(const py::handle& value)
{
    if (py::isinstance<py::bool_>(value)) {
        return pmt::from_bool(value.cast<bool>());
    }
    if (py::isinstance<py::float_>(value)) {
        return pmt::from_double(value.cast<double>());
    }
    if (py::isinstance<py::int_>(value)) {
        return pmt::from_long(value.cast<long>());
    }
    if (py::isinstance<py::str>(value)) {
        return pmt::intern(value.cast<std::string>());
    }
    const auto array = py::array::ensure(value);
    return array && array.dtype().kind() == 'c'
               ? make_complexes(to_vector(value.cast<NumPy<Complex>>()))
               : make_reals(to_vector(value.cast<NumPy<double>>()));
}

} // namespace

//! Python's own conversions go through lists, and accept fewer forms.
void bind_messages(py::module_& module)
{
    module.def("make_dict", [](const py::dict& values) {
        Fields fields;
        for (const auto& [key, value] : values) {
            if (!value.is_none()) {
                fields[key.cast<std::string>()] = to_pmt(value);
            }
        }
        return make_fields(fields);
    });
    module.def("make_vector", to_pmt);
    py::class_<LogBudget>(module, "LogBudget")
        .def(py::init())
        .def("allows_line", &LogBudget::allows_line);
    module.def("require_well_formed", require_well_formed);
    module.def("read_fields", read_fields);
    module.def("read_count", read_count);
    module.def("read_real", read_real);
    module.def("read_reals", [](const std::string& name, const pmt::pmt_t& value) {
        return to_numpy(read_reals(name, value));
    });
    module.def("read_complexes", [](const std::string& name, const pmt::pmt_t& value) {
        return to_numpy(read_array(name, value).values);
    });
    module.def("normal_scene",
               [](const pmt::pmt_t& scene) { return encode_scene(decode_scene(scene)); });
    module.def("with_csi_fields", with_csi_fields);
    module.def(
        "encode_csi",
        [](const NumPy<Complex>& rows, std::optional<int> user, std::optional<std::uint64_t> offset,
           std::optional<std::uint64_t> until, const std::vector<double>& noise_power,
           const std::vector<double>& csi_error, const std::vector<double>& snr_db,
           std::optional<bool> scramble_idle, const std::vector<int>& psk_order,
           const std::vector<double>& default_noise, const std::vector<double>& max_phase_deg) {
            return encode_csi({ to_vector(rows), user, offset, until, noise_power, csi_error,
                                snr_db, scramble_idle, psk_order, default_noise, max_phase_deg },
                              rows.shape(0));
        });
}

} // namespace gr::snc

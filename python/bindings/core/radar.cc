// The bindings of the radar's work on every sample. It runs without the interpreter's lock, beside
// the link.

#include "core/echoes/fft.h"
#include "core/echoes/phase_fit.h"
#include "core/echoes/rows.h"
#include "core/types.h"
#include "solving.h"

namespace gr::snc {
namespace {

using core::Sample;
using Strided = py::array_t<Sample, py::array::forcecast>;

void require_rows(const Strided& array, py::ssize_t size)
{
    if (array.ndim() != 4 || array.shape(3) != size || array.strides(3) != sizeof(Sample)) {
        core::refuse("spectra need four axes, with equal, contiguous rows along the last");
    }
}

//! Pads each row with zeros to `size`, and transforms it.
NumPy<Sample> spectra(const NumPy<Sample>& samples, int size)
{
    if (samples.ndim() != 2 || samples.shape(1) > size) {
        core::refuse("the samples need two axes, with rows that fit the FFT");
    }
    rows::Fft& fft = rows::Fft::of(size, false);
    const py::ssize_t length = samples.shape(1);
    NumPy<Sample> result({ samples.shape(0), py::ssize_t(size) });
    const Sample* row = samples.data();
    Sample* out = result.mutable_data();
    const py::gil_scoped_release unlocked;
    for (py::ssize_t i = 0; i < samples.shape(0); ++i, row += length, out += size) {
        std::fill(std::copy_n(row, length, out), out + size, Sample());
        fft(out);
    }
    return result;
}

//! With `lags`, it gives so many samples of each product's inverse transform.
NumPy<Sample> products(const Strided& left, const Strided& right, bool conjugate, int lags)
{
    const py::ssize_t size = left.ndim() == 4 ? left.shape(3) : 0;
    require_rows(left, size);
    require_rows(right, size);
    const py::ssize_t bursts = right.shape(0);
    const py::ssize_t terms = right.shape(2);
    if ((left.shape(0) != bursts && left.shape(0) != 1) || left.shape(2) != terms || terms == 0 ||
        lags < 0 || lags > size) {
        core::refuse("the spectra's shapes do not agree");
    }
    rows::Fft& inverse = rows::Fft::of(int(size), true);
    const py::ssize_t kept = lags > 0 ? lags : size;
    NumPy<Sample> result({ bursts, left.shape(1), right.shape(1), kept });
    std::vector<Sample> spare(size);
    const py::ssize_t left_step = left.strides(2) / left.itemsize();
    const py::ssize_t right_step = right.strides(2) / right.itemsize();
    const auto lefts = left.unchecked<4>();
    const auto rights = right.unchecked<4>();
    auto out = result.mutable_unchecked<4>();
    const py::gil_scoped_release unlocked;
    for (py::ssize_t b = 0; b < bursts; ++b) {
        for (py::ssize_t i = 0; i < lefts.shape(1); ++i) {
            for (py::ssize_t j = 0; j < rights.shape(1); ++j) {
                Sample* row = out.mutable_data(b, i, j, 0);
                Sample* sum = kept < size ? spare.data() : row;
                rows::sum_products({ lefts.data(b % lefts.shape(0), i, 0, 0), left_step },
                                   { rights.data(b, j, 0, 0), right_step }, int(terms), conjugate,
                                   int(size), sum);
                if (lags > 0) {
                    inverse(sum);
                }
                if (sum != row) {
                    std::copy_n(sum, kept, row);
                }
            }
        }
    }
    return result;
}

//! Holds a `PhaseFit` for each burst of (bursts, R + M, samples) carriers, which it keeps alive.
class PhaseFits
{
public:
    PhaseFits(NumPy<Sample> carriers, const NumPy<Sample>& gains, int block)
        : d_carriers(std::move(carriers)), d_receivers(gains.ndim() == 2 ? gains.shape(0) : 0)
    {
        if (d_receivers == 0 || d_carriers.ndim() != 3 ||
            d_carriers.shape(1) != d_receivers + gains.shape(1) ||
            d_carriers.shape(2) % PhaseFit::tile != 0 || block < 4 || PhaseFit::tile % block != 0) {
            core::refuse("the carriers, the gains and the block do not agree");
        }
        for (py::ssize_t b = 0; b < d_carriers.shape(0); ++b) {
            d_fits.emplace_back(d_carriers.data(b), int(d_carriers.shape(2)), int(d_receivers),
                                to_vector(gains), block);
        }
    }

    void remove_from(NumPy<Sample>& samples) const
    {
        if (samples.ndim() != 3 || samples.shape(0) != d_carriers.shape(0) ||
            samples.shape(1) != d_receivers || samples.shape(2) != d_carriers.shape(2)) {
            core::refuse("the samples must have the shape of the receivers' carriers");
        }
        for (py::ssize_t b = 0; b < samples.shape(0); ++b) {
            d_fits[b].remove_from(samples.mutable_data(b));
        }
    }

    py::object inverses(std::size_t burst) const
    {
        const PhaseFit& fit = d_fits.at(burst);
        return to_numpy(fit.inverses())
            .attr("reshape")(d_carriers.shape(2) / PhaseFit::tile, fit.phases(), fit.phases(), -1);
    }

private:
    NumPy<Sample> d_carriers;
    py::ssize_t d_receivers;
    std::vector<PhaseFit> d_fits;
};

} // namespace

void bind_radar(py::module_& module)
{
    module.def("spectra", spectra);
    module.def("spectrum_products", products);
    py::class_<PhaseFits>(module, "PhaseFits")
        .def(py::init<NumPy<Sample>, const NumPy<Sample>&, int>())
        .def("remove_from", &PhaseFits::remove_from, py::arg("samples").noconvert())
        .def("inverses", &PhaseFits::inverses);
}

} // namespace gr::snc

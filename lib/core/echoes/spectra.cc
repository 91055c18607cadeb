#include "spectra.h"

#include "rows.h"
#include <gnuradio/fft/fft.h>
#include <algorithm>
#include <fftw3.h>
#include <map>

namespace gr::snc {
namespace {

fftwf_complex* as_fftw(volk::vector<SpectrumSum::Sample>& samples)
{
    return reinterpret_cast<fftwf_complex*>(samples.data());
}

//! gr::fft would time its plans, so that results vary from run to run, and needs a home folder
//! that it can write to. These are estimated, and kept: sizes are few.
fftwf_plan plan_for(int size, int direction, fftwf_complex* in, fftwf_complex* out)
{
    static std::map<std::pair<int, int>, fftwf_plan> plans;
    const std::lock_guard lock(gr::fft::planner::mutex());
    fftwf_plan& plan = plans[{ size, direction }];
    if (plan == nullptr) {
        plan = fftwf_plan_dft_1d(size, in, out, direction, FFTW_ESTIMATE);
    }
    return plan;
}

} // namespace

SpectrumSum::SpectrumSum(int size)
    : d_size(size),
      d_sum(size),
      d_other(size),
      d_forward(plan_for(size, FFTW_FORWARD, as_fftw(d_sum), as_fftw(d_other))),
      d_inverse(plan_for(size, FFTW_BACKWARD, as_fftw(d_sum), as_fftw(d_other)))
{
}

void SpectrumSum::set(const Sample* row) { std::copy_n(row, d_size, d_sum.data()); }

void SpectrumSum::add(const Sample* row, const Sample* other, bool conjugate, bool starts)
{
    if (starts) {
        std::fill(d_sum.begin(), d_sum.end(), Sample());
    }
    const auto add_to = conjugate ? rows::add_conjugate_products : rows::add_products;
    add_to(row, other, int(d_size), d_sum.data());
}

void SpectrumSum::read(Sample* out) const { std::copy_n(d_sum.data(), d_size, out); }

void SpectrumSum::read_forward(Sample* out)
{
    fftwf_execute_dft(d_forward, as_fftw(d_sum), as_fftw(d_other));
    std::copy_n(d_other.data(), d_size, out);
}

void SpectrumSum::read_inverse(int count, Sample* out)
{
    fftwf_execute_dft(d_inverse, as_fftw(d_sum), as_fftw(d_other));
    std::transform(d_other.begin(), d_other.begin() + count, out,
                   [scale = 1.0F / float(d_size)](Sample value) { return value * scale; });
}

} // namespace gr::snc

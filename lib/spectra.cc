#include "spectra.h"

#include <gnuradio/fft/fft.h>
#include <algorithm>
#include <fftw3.h>
#include <map>
#include <volk/volk.h>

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
    Sample* product = starts ? d_sum.data() : d_other.data();
    if (conjugate) {
        volk_32fc_x2_multiply_conjugate_32fc(product, row, other, d_size);
    } else {
        volk_32fc_x2_multiply_32fc(product, row, other, d_size);
    }
    if (!starts) {
        volk_32fc_x2_add_32fc(d_sum.data(), d_sum.data(), product, d_size);
    }
}

void SpectrumSum::read(Sample* out) const { std::copy_n(d_sum.data(), d_size, out); }

void SpectrumSum::read_forward(Sample* out)
{
    fftwf_execute_dft(d_forward, as_fftw(d_sum), as_fftw(d_other));
    std::copy_n(d_other.data(), d_size, out);
}

void SpectrumSum::read_inverse(int first, int count, Sample* out)
{
    fftwf_execute_dft(d_inverse, as_fftw(d_sum), as_fftw(d_other));
    const auto scaled = [scale = 1.0F / float(d_size)](Sample value) { return value * scale; };
    out = std::transform(d_other.end() + first, d_other.end(), out, scaled);
    std::transform(d_other.begin(), d_other.begin() + first + count, out, scaled);
}

} // namespace gr::snc

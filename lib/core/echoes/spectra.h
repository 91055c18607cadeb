#pragma once

// The radar's FFTs, and the products of their spectra, run here.

#include <complex>
#include <volk/volk_alloc.hh>

struct fftwf_plan_s;

namespace gr::snc {

//! Sums products of spectra and transforms them, one row at a time, so that it stays in the cache.
class SpectrumSum
{
public:
    using Sample = std::complex<float>;

    explicit SpectrumSum(int size);

    void set(const Sample* row);

    //! Adds row * other, or row * conj(other), to the sum; or starts a new sum with it.
    void add(const Sample* row, const Sample* other, bool conjugate, bool starts);

    void read(Sample* out) const;
    void read_forward(Sample* out);

    //! Returns the first `count` values of the inverse transform.
    void read_inverse(int count, Sample* out);

private:
    unsigned d_size;
    volk::vector<Sample> d_sum;
    volk::vector<Sample> d_other;
    fftwf_plan_s* d_forward;
    fftwf_plan_s* d_inverse;
};

} // namespace gr::snc

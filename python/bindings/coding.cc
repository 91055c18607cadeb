// gr-fec's convolutional code, which has no Python face for single blocks, with its interleaver.

#include "arrays.h"
#include "core/types.h"
#include <gnuradio/fec/cc_decoder.h>
#include <gnuradio/fec/cc_encoder.h>

namespace gr::snc {
namespace {

using Bits = std::vector<std::uint8_t>; // a byte each

/*! Bytes to a payload's bits and back, through the terminated code of rate 1/2 and constraint
 * length 7, or through none. Place i of the payload carries coded bit `sources[i]`, flipped by
 * `flips[shift + i]`. A decoder has scratch space, so threads cannot share one.
 */
class BlockCode
{
public:
    BlockCode(int bytes, bool coded, const NumPy<int>& sources, const NumPy<std::uint8_t>& flips)
        : d_bits(8 * bytes), d_sources(to_vector(sources)), d_flips(to_vector(flips))
    {
        if (coded) {
            d_encoder = fec::code::cc_encoder::make(d_bits, 7, 2, { 79, 109 }, 0, CC_TERMINATED);
            d_decoder = fec::code::cc_decoder::make(d_bits, 7, 2, { 79, 109 }, 0, 0, CC_TERMINATED);
        }
        std::vector<bool> sent(coded ? d_encoder->get_output_size() : d_bits);
        for (const int source : d_sources) {
            sent.at(source) = true;
        }
        d_coded_bits = sent.size();
        d_repeats = float(d_sources.size()) / float(std::count(sent.begin(), sent.end(), true));
    }

    //! `points[code]` is the symbol for each group of bits, the first of which counts least.
    NumPy<core::Sample>
    encode(const std::string& data, std::size_t shift, const NumPy<core::Sample>& points)
    {
        core::require_range("the data's bits", 8.0 * double(data.size()), d_bits, d_bits);
        Bits bits(d_bits);
        for (int i = 0; i < d_bits; ++i) {
            bits[i] = std::uint8_t(data[i / 8]) >> (7 - i % 8) & 1;
        }
        if (d_encoder) {
            Bits coded(d_coded_bits);
            d_encoder->generic_work(bits.data(), coded.data());
            bits = std::move(coded);
        }
        const int width = std::max(1, std::ilogb(points.size()));
        const std::uint8_t* flips = flips_from(shift);
        NumPy<core::Sample> symbols(py::ssize_t(d_sources.size()) / width);
        core::Sample* out = symbols.mutable_data();
        for (std::size_t place = 0; place + width <= d_sources.size();) {
            int code = 0;
            for (int bit = 0; bit < width; ++bit, ++place) {
                code |= (bits[d_sources[place]] ^ flips[place]) << bit;
            }
            *out++ = points.data()[code];
        }
        return symbols;
    }

    //! `soft` is positive for a 1, on any scale.
    py::bytes decode(const NumPy<float>& soft, std::size_t shift)
    {
        const auto places = double(d_sources.size());
        core::require_range("the number of soft values", double(soft.size()), places, places);
        const std::uint8_t* flips = flips_from(shift);
        std::vector<float> sums(d_coded_bits);
        for (std::size_t place = 0; place < d_sources.size(); ++place) {
            sums[d_sources[place]] += soft.data()[place] * float(1 - 2 * flips[place]);
        }
        Bits bits(d_bits);
        if (d_decoder) {
            d_decoder->generic_work(levels(sums, soft).data(), bits.data());
        } else {
            std::transform(sums.begin(), sums.end(), bits.begin(),
                           [](float sum) { return sum > 0; });
        }
        std::string data(d_bits / 8, 0);
        for (int i = 0; i < d_bits; ++i) {
            data[i / 8] = char(data[i / 8] << 1 | bits[i]);
        }
        return data;
    }

private:
    const std::uint8_t* flips_from(std::size_t shift) const
    {
        return &d_flips[shift % (d_flips.size() - d_sources.size())];
    }

    //! The decoder resolves about four bits. They must go to the values near the edges, where
    //! errors happen, and not to precoded symbols that lie ten times as far out.
    Bits levels(const std::vector<float>& sums, const NumPy<float>& soft) const
    {
        std::vector<float> sizes(std::min<std::size_t>(soft.size(), 512));
        std::transform(soft.data(), soft.data() + sizes.size(), sizes.begin(),
                       [](float value) { return std::isfinite(value) ? std::abs(value) : 0; });
        const auto near = sizes.begin() + std::ptrdiff_t(sizes.size() / 4);
        std::nth_element(sizes.begin(), near, sizes.end());
        const float scale = 32 / std::max(*near * d_repeats, 1e-30F);
        Bits levels(sums.size());
        std::transform(sums.begin(), sums.end(), levels.begin(), [scale](float sum) {
            return std::uint8_t(std::min(255.0F, std::max(0.0F, 128 + scale * sum)));
        });
        return levels;
    }

    int d_bits;
    std::size_t d_coded_bits;
    std::vector<int> d_sources;
    Bits d_flips;
    float d_repeats; // of a coded bit that is sent at all, on average
    fec::generic_encoder::sptr d_encoder;
    fec::generic_decoder::sptr d_decoder;
};

} // namespace

void bind_coding(py::module_& module)
{
    py::class_<BlockCode>(module, "BlockCode")
        .def(py::init<int, bool, const NumPy<int>&, const NumPy<std::uint8_t>&>(), py::arg("bytes"),
             py::arg("coded"), py::arg("sources"), py::arg("flips"))
        .def("encode", &BlockCode::encode, py::arg("data"), py::arg("shift"), py::arg("points"))
        .def("decode", &BlockCode::decode, py::arg("soft"), py::arg("shift"));
}

} // namespace gr::snc

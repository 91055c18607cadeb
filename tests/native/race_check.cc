// Streams through all four C++ blocks while other threads call their setters, swap banks and
// send good and bad messages. It is meant for the sanitizers, and checks the samples too.

#include "messages/pmt_fields.h"
#include "support/block_support.h"
#include <gnuradio/snc/pulse_shaper.h>
#include <gnuradio/snc/radar_bank_source.h>
#include <gnuradio/snc/safety_margin_probe.h>
#include <gnuradio/snc/snc_precoder.h>
#include <gnuradio/top_block.h>
#include <atomic>
#include <cstdio>
#include <random>
#include <thread>

using namespace gr::snc;

namespace {

constexpr int antennas = 6;
constexpr int users = 2;

class Symbols : public gr::sync_block
{
public:
    Symbols() : gr::sync_block("symbols", complex_streams(0), complex_streams(users)) {}

    int
    work(int count, gr_vector_const_void_star& /*inputs*/, gr_vector_void_star& outputs) override
    {
        if (enough) {
            return WORK_DONE;
        }
        for (void* output : outputs) {
            std::generate_n(static_cast<gr_complex*>(output), count, [this] {
                return std::polar(1.F, float(core::pi / 2) * float(d_random() % 4));
            });
        }
        made += count;
        return count;
    }

    std::atomic<bool> enough{ false };
    std::atomic<std::uint64_t> made{ 0 };

private:
    std::minstd_rand d_random{ 1 };
};

class Checker : public gr::sync_block
{
public:
    Checker() : gr::sync_block("checker", complex_streams(antennas), complex_streams(0)) {}

    int
    work(int count, gr_vector_const_void_star& inputs, gr_vector_void_star& /*outputs*/) override
    {
        for (const void* input : inputs) {
            const auto* samples = static_cast<const gr_complex*>(input);
            bad += std::count_if(samples, samples + count, [](gr_complex x) {
                return !(std::norm(x) <= 0.25F && std::norm(x) > 0.06F);
            });
        }
        seen += count;
        return count;
    }

    std::atomic<std::uint64_t> seen{ 0 };
    std::atomic<std::uint64_t> bad{ 0 };
};

pmt::pmt_t scene(const char* metric, int frame_length)
{
    return make_fields({ { "num_antennas", pmt::from_long(antennas) },
                         { "targets_deg", make_reals({ -20, 25 }) },
                         { "metric", pmt::intern(metric) },
                         { "frame_length", pmt::from_long(frame_length) } });
}

channel_matrix channel(int seed)
{
    channel_matrix rows(users, std::vector<std::complex<double>>(antennas));
    for (int i = 0; i < users * antennas; ++i) {
        rows[i / antennas][i % antennas] = std::polar(10.0, double(seed % 1000) * i * i);
    }
    return rows;
}

} // namespace

int main() // NOLINT(bugprone-exception-escape): an exception is a failure too
{
    precoder_options options;
    options.noise_power = { 1 };
    options.threads = 2;
    options.cache_mib = 0.01;
    options.effort = 1;
    const auto graph = gr::make_top_block("race");
    const auto symbols = gnuradio::make_block_sptr<Symbols>();
    const auto checker = gnuradio::make_block_sptr<Checker>();
    const auto source = radar_bank_source::make(scene("beampattern", 1), 4);
    const auto precoder = snc_precoder::make(antennas, users, options);
    const auto probe = safety_margin_probe::make(antennas, users);
    shaper_options shaping;
    shaping.pulse = "constant_envelope"; // so that every sample can be checked
    const auto shaper = pulse_shaper::make(antennas, shaping);
    graph->msg_connect(source, "bank", precoder, "bank");
    for (int u = 0; u < users; ++u) {
        graph->connect(symbols, u, precoder, u);
        graph->connect(symbols, u, probe, antennas + u);
    }
    for (int n = 0; n < antennas; ++n) {
        graph->connect(precoder, n, probe, n);
        graph->connect(precoder, n, shaper, n);
        graph->connect(shaper, n, checker, n);
    }
    const std::vector<pmt::pmt_t> banks{ design_bank(scene("sinr", 3), 4),
                                         design_bank(scene("crlb", 2), 4) };
    const pmt::pmt_t calibration =
        make_fields({ { "phases_deg", make_reals({ 0, 10, 20, 30, 40, 50 }) },
                      { "delays", make_reals({ 0, 1, -1, 0.3, 0, 0 }) } });
    const std::vector<std::function<void(int)>> meddlers{
        [&](int i) {
            precoder->set_amplitude(i % 2 == 0 ? 0.25 : 0.5);
            precoder->set_snr_db({ double(i % 30) });
            precoder->set_algorithm(std::array{ "refined", "snc", "asnc", "fast", "auto" }[i % 5]);
            precoder->set_csi(csi_message(channel(i), precoder->stats().at("symbols") + i % 100));
        },
        [&](int i) {
            precoder->_post(keys().csi, i % 5 == 0 ? pmt::PMT_T : csi_message(channel(i)));
            precoder->_post(keys().bank, i % 5 == 0 ? csi_message(channel(i)) : banks[i % 2]);
            source->update_scene(make_reals({ -20.0 - i % 20, 25 }));
        },
        [&](int i) {
            precoder->set_bank(banks[i % 2]);
            probe->set_snr_db({ double(i % 20) });
            probe->stats();
            source->bank_message();
            shaper->set_correction(calibration);
        },
    };

    graph->start();
    std::vector<std::thread> threads;
    threads.reserve(meddlers.size());
    for (const auto& meddle : meddlers) {
        threads.emplace_back([&] {
            for (int i = 0; i < 300; ++i) {
                meddle(i);
                std::this_thread::sleep_for(std::chrono::milliseconds(5));
            }
        });
    }
    for (std::thread& thread : threads) {
        thread.join();
    }
    symbols->enough = true;
    graph->wait();

    const bool whole = symbols->made > 0 && checker->seen == 4 * symbols->made && checker->bad == 0;
    std::printf("%lu symbols in, %lu samples out, %lu of them bad\n", symbols->made.load(),
                checker->seen.load(), checker->bad.load());
    return whole && precoder->stats().at("refused_messages") == 120 ? 0 : 1;
}

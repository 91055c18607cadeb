// Four antennas serve one QPSK user while they light up a target at 20 degrees.

#include <gnuradio/blocks/vector_source.h>
#include <gnuradio/snc/safety_margin_probe.h>
#include <gnuradio/snc/snc_precoder.h>
#include <gnuradio/top_block.h>
#include <iostream>

int main()
{
    constexpr int antennas = 4;
    pmt::pmt_t scene = pmt::make_dict();
    scene = pmt::dict_add(scene, pmt::mp("num_antennas"), pmt::from_long(antennas));
    scene = pmt::dict_add(scene, pmt::mp("targets_deg"), pmt::from_double(20));

    gr::snc::precoder_options options;
    options.algorithm = "auto";
    options.noise_power = { 1 };
    const auto precoder = gr::snc::snc_precoder::make(antennas, 1, options);
    precoder->set_bank(gr::snc::design_bank(scene));
    precoder->set_csi(gr::snc::csi_message({ { { 4, 0 }, { 0, 3 }, { -2, 2 }, { 1, -3 } } }));

    const auto graph = gr::make_top_block("example");
    const auto symbols = gr::blocks::vector_source_c::make({ { 1, 1 }, { -1, 1 }, { 1, -1 } });
    const auto probe = gr::snc::safety_margin_probe::make(antennas, 1);
    graph->connect(symbols, 0, precoder, 0);
    graph->connect(symbols, 0, probe, antennas);
    for (int n = 0; n < antennas; ++n) {
        graph->connect(precoder, n, probe, n);
    }
    graph->run();

    const auto user = probe->stats().users[0];
    std::cout << user.symbols << " symbols, " << user.violations << " violations\n";
}

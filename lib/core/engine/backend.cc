#include "backend.h"

#include <cstdlib>

namespace gr::snc::core {

const std::vector<const Backend*>& available_backends()
{
    static const auto backends = [] {
        std::vector<const Backend*> found;
#if SNC_XSIMD && defined(__x86_64__)
        // Unlike xsimd 8's own test, this one also asks whether the kernel saves AVX state.
        if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
            if (__builtin_cpu_supports("avx512f")) {
                found.push_back(&avx512_backend);
            }
            found.push_back(&avx2_backend);
        }
#endif
#if SNC_XSIMD && (defined(__x86_64__) || defined(__aarch64__))
        found.push_back(&baseline_backend);
#endif
        found.push_back(&scalar_backend);
        return found;
    }();
    return backends;
}

const Backend& backend_named(std::string_view name)
{
    const char* forced = name == "auto" ? std::getenv("SNC_BACKEND") : nullptr;
    const std::string_view wanted = forced && *forced ? forced : name;
    std::string choices = "'auto'";
    for (const Backend* backend : available_backends()) {
        if (wanted == "auto" || wanted == backend->name) {
            return *backend;
        }
        choices += std::string(", '") + backend->name + "'";
    }
    refuse(forced ? "SNC_BACKEND" : "backend", " must be one of ", choices,
           SNC_XSIMD ? " on this processor" : " in a build without xsimd", ", not '", wanted, "'");
}

} // namespace gr::snc::core

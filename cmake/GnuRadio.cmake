# Finds what the blocks need. A mismatch with GNU Radio's own build would compile and then fail at
# import, so it is refused here, with its cure.

set(ENABLE_TESTING OFF)
snc_require(Gnuradio gnuradio-dev 3.10)
find_program(GR_CONFIG_INFO gnuradio-config-info REQUIRED)
execute_process(COMMAND ${GR_CONFIG_INFO} --pybind
    OUTPUT_VARIABLE gr_pybind OUTPUT_STRIP_TRAILING_WHITESPACE)
execute_process(COMMAND ${GR_CONFIG_INFO} --cxx OUTPUT_VARIABLE gr_compiler)

string(REGEX MATCH "^[0-9]+\\.[0-9]+" gr_pybind_series "${gr_pybind}")
set(PYBIND11_NOPYTHON ON) # Only its headers are used.
if(NOT pybind11_DIR AND gr_pybind MATCHES "^[0-9.]+$") # Among several copies, prefer the right one.
    find_package(pybind11 ${gr_pybind} EXACT CONFIG QUIET)
endif()
snc_require(pybind11 pybind11-dev CONFIG)
if(gr_pybind_series AND NOT pybind11_VERSION MATCHES "^${gr_pybind_series}\\.")
    message(FATAL_ERROR
        "GNU Radio was built with pybind11 ${gr_pybind}, but ${pybind11_DIR} holds "
        "${pybind11_VERSION}. Install pybind11-dev and pass "
        "-Dpybind11_DIR=/usr/lib/cmake/pybind11, or remove the other copy.")
endif()

# pybind11 shares types only between modules from one family of compilers.
set(gr_family GNU)
if(gr_compiler MATCHES "clang")
    set(gr_family Clang)
endif()
if(NOT CMAKE_CXX_COMPILER_ID MATCHES "${gr_family}")
    string(REGEX MATCH "^[^\n]*" gr_compiler "${gr_compiler}")
    message(FATAL_ERROR
        "GNU Radio was built with a ${gr_family} compiler (${gr_compiler}), but this build uses "
        "${CMAKE_CXX_COMPILER_ID}. Set CXX to the same family and configure an empty folder.")
endif()

# conda-forge's GNU Radio leaves the compiler out of the name under which pybind11 shares types.
file(STRINGS ${Gnuradio_DIR}/GrPybind.cmake renamed REGEX "PYBIND11_COMPILER_TYPE")
if(renamed)
    set(gr_pybind11_definitions PYBIND11_COMPILER_TYPE="" PYBIND11_BUILD_ABI="")
endif()

# Finds what the build needs. A mismatch with GNU Radio's own build would compile and then
# fail at import, so it is refused here, with its cure.

macro(snc_require package debian)
    find_package(${package} ${ARGN} QUIET)
    if(NOT ${package}_FOUND)
        message(FATAL_ERROR
            "${package} was not found. Debian and Ubuntu call it ${debian}; elsewhere, "
            "./run demo lists what to install.")
    endif()
endmacro()

if(SKBUILD_STATE STREQUAL "editable")
    message(FATAL_ERROR
        "An editable install would break GNU Radio's import. Drop -e, or work in the checkout "
        "with ./run python.")
endif()

find_package(Threads REQUIRED)
# No version is asked for, since Eigen 5 turns down a request for 3.4.
snc_require(Eigen3 libeigen3-dev NO_MODULE)
if(Eigen3_VERSION VERSION_LESS 3.4)
    message(FATAL_ERROR "Eigen 3.4 or newer is needed, but ${Eigen3_DIR} holds ${Eigen3_VERSION}.")
endif()

find_path(XSIMD_INCLUDE_DIR xsimd/xsimd.hpp)
set(xsimd_version 0)
set(xsimd_config ${XSIMD_INCLUDE_DIR}/xsimd/config/xsimd_config.hpp)
if(EXISTS ${xsimd_config})
    file(STRINGS ${xsimd_config} xsimd_version REGEX "^#define XSIMD_VERSION_(MAJOR|MINOR) ")
    string(REGEX MATCHALL "[0-9]+" xsimd_version "${xsimd_version}")
    list(JOIN xsimd_version . xsimd_version)
endif()
set(has_xsimd 1)
if(xsimd_version VERSION_LESS 7.6)
    set(has_xsimd 0)
    message(NOTICE
        "gr-snc: xsimd 7.6 or newer was not found, so this build has only the slower scalar back "
        "end. Its output is the same. For full speed, install xsimd or pass -DXSIMD_INCLUDE_DIR.")
endif()
if(SNC_CORE_ONLY)
    return()
endif()

# GNU Radio's files replace PYTHON_EXECUTABLE by the interpreter that it was built for.
set(wanted_python "${PYTHON_EXECUTABLE}")
if(Python_EXECUTABLE)
    set(wanted_python "${Python_EXECUTABLE}")
endif()
set(ENABLE_TESTING OFF)
snc_require(Gnuradio gnuradio-dev 3.10)
# By its file: gr-fft's CMake target would bring in all that it needs.
get_target_property(gr_runtime gnuradio::gnuradio-runtime LOCATION)
get_filename_component(gr_libraries "${gr_runtime}" DIRECTORY)
find_library(GR_FFT_LIBRARY gnuradio-fft HINTS "${gr_libraries}" REQUIRED)
find_library(FFTW_LIBRARY fftw3f HINTS "${gr_libraries}")
find_path(FFTW_INCLUDE_DIR fftw3.h HINTS "${gr_libraries}/../include")
if(NOT FFTW_LIBRARY OR NOT FFTW_INCLUDE_DIR)
    message(FATAL_ERROR "FFTW was not found. Debian and Ubuntu call it libfftw3-dev.")
endif()
if(NOT wanted_python)
    set(wanted_python "${PYTHON_EXECUTABLE}")
endif()

if(SKBUILD) # pip hides the installed packages from a build through PYTHONPATH.
    set(outside_pip --unset=PYTHONPATH)
endif()
execute_process(
    COMMAND ${CMAKE_COMMAND} -E env ${outside_pip}
        "${wanted_python}" "${PROJECT_SOURCE_DIR}/python/snc/_runtime/installation.py"
    RESULT_VARIABLE failed OUTPUT_QUIET ERROR_VARIABLE problem)
if(failed)
    message(FATAL_ERROR "${problem}")
endif()

find_program(GR_CONFIG_INFO gnuradio-config-info REQUIRED)
execute_process(COMMAND ${GR_CONFIG_INFO} --pybind
    OUTPUT_VARIABLE gr_pybind OUTPUT_STRIP_TRAILING_WHITESPACE)
execute_process(COMMAND ${GR_CONFIG_INFO} --cxx OUTPUT_VARIABLE gr_compiler)

string(REGEX MATCH "^[0-9]+\\.[0-9]+" gr_pybind_series "${gr_pybind}")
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

# Finds what the build needs, and names the cure for what is missing.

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
if(SKBUILD) # pip brings a copy, for a machine that has none.
    execute_process(COMMAND ${Python_EXECUTABLE} -c
        "from importlib.metadata import *; print(distribution('cmeel-eigen').locate_file('cmeel.prefix'))"
        OUTPUT_VARIABLE pip_prefix OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
endif()
snc_require(Eigen3 libeigen3-dev NO_MODULE PATHS ${pip_prefix})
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

if(Python_EXECUTABLE)
    set(PYTHON_EXECUTABLE "${Python_EXECUTABLE}")
endif()
set(python "${PYTHON_EXECUTABLE}") # GNU Radio's files replace that by their own.
set(check_python ${PROJECT_SOURCE_DIR}/python/snc/_runtime/installation.py)

macro(ask_python result expression)
    execute_process(COMMAND ${python} -c "import sysconfig; print(${expression})"
        OUTPUT_VARIABLE ${result} OUTPUT_STRIP_TRAILING_WHITESPACE)
endmacro()

# pip builds the blocks only for a Python that has GNU Radio. It hides that through PYTHONPATH.
set(has_gnuradio ON)
if(SKBUILD)
    execute_process(COMMAND ${CMAKE_COMMAND} -E env --unset=PYTHONPATH ${python} ${check_python} --if-present
        RESULT_VARIABLE failed OUTPUT_VARIABLE gr_numpy ERROR_VARIABLE problem)
    if(NOT gr_numpy)
        set(has_gnuradio OFF)
    endif()
else()
    set(ENABLE_TESTING OFF)
    snc_require(Gnuradio gnuradio-dev 3.10)
    if(NOT python)
        set(python "${PYTHON_EXECUTABLE}")
    endif()
    execute_process(COMMAND ${python} ${check_python}
        RESULT_VARIABLE failed OUTPUT_QUIET ERROR_VARIABLE problem)
endif()
if(failed)
    message(FATAL_ERROR "${problem}")
endif()

ask_python(python_headers "sysconfig.get_path('include')")
ask_python(python_suffix "sysconfig.get_config_var('EXT_SUFFIX')")
if(NOT EXISTS ${python_headers}/Python.h)
    message(FATAL_ERROR "Python's headers are missing. Debian and Ubuntu call them python3-dev.")
endif()
if(has_gnuradio)
    include(cmake/GnuRadio.cmake)
    set(core_pybind11_headers ${pybind11_INCLUDE_DIR})
endif()
if(SKBUILD) # A wheel's core must work with today's NumPy, which an old pybind11 does not.
    ask_python(core_pybind11_headers "__import__('pybind11').get_include()")
endif()

# The link's and the radar's C++ is for Python alone, so C++ programs need no FFTW.
pybind11_add_module(_native MODULE NO_EXTRAS
    bindings/blocks.cc bindings/bursts.cc bindings/core.cc bindings/framing.cc
    bindings/planning.cc bindings/radar.cc bindings/receiver.cc bindings/runtime.cc ../lib/core/modem/block_code.cc
    ../lib/blocks/burst_framer.cc ../lib/blocks/burst_padder.cc ../lib/core/echoes/phase_fit.cc ../lib/core/echoes/rows.cc
    ../lib/core/echoes/spectra.cc)
target_include_directories(_native SYSTEM PRIVATE ${FFTW_INCLUDE_DIR})
target_link_libraries(_native PRIVATE
    snc-blocks ${GR_FFT_LIBRARY} ${FFTW_LIBRARY})
target_compile_definitions(_native PRIVATE SNC_VERSION="${PROJECT_VERSION}")

# With build/python on PYTHONPATH, the package runs from the sources without being installed.
set(staged ${PROJECT_BINARY_DIR}/python/gnuradio/snc)
set_target_properties(_native PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${staged})
file(MAKE_DIRECTORY ${staged})
file(GLOB parts CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/snc snc/*)
list(REMOVE_ITEM parts __pycache__)
foreach(part IN LISTS parts)
    file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/snc/${part} ${staged}/${part} SYMBOLIC)
endforeach()

if(SKBUILD)
    set(GR_PYTHON_DIR .)
elseif(CMAKE_INSTALL_PREFIX STREQUAL "/usr" AND EXISTS /etc/debian_version)
    set(GR_PYTHON_DIR lib/python3/dist-packages)
endif()
install(TARGETS _native DESTINATION ${GR_PYTHON_DIR}/gnuradio/snc)
install(DIRECTORY snc DESTINATION ${GR_PYTHON_DIR}/gnuradio PATTERN __pycache__ EXCLUDE)
set(GR_PYTHON_DIR ${GR_PYTHON_DIR} PARENT_SCOPE)

add_library(snc-core-settings INTERFACE)
if(has_xsimd)
    target_include_directories(snc-core-settings SYSTEM INTERFACE ${XSIMD_INCLUDE_DIR})
endif()
target_compile_definitions(snc-core-settings INTERFACE SNC_XSIMD=${has_xsimd})
target_link_libraries(snc-core-settings INTERFACE Eigen3::Eigen Threads::Threads)
# The compiler may not fuse a multiply-add by itself, or back ends would round apart. Inputs are
# checked for range, so complex products need no recovery from overflow.
target_compile_options(snc-core-settings INTERFACE
    -ffp-contract=off -fno-math-errno $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>)

set(backends SCALAR)
if(has_xsimd AND CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
    list(APPEND backends BASELINE AVX2 AVX512)
elseif(has_xsimd AND CMAKE_SYSTEM_PROCESSOR MATCHES "aarch64|arm64")
    list(APPEND backends BASELINE)
endif()
set(plain_AVX2 -mavx2)
# GCC 12's own vectoriser fuses complex products, whatever -ffp-contract says.
set(fast_AVX2 -mavx2 -mfma -fno-tree-vectorize)
set(fast_AVX512 ${fast_AVX2} -mavx512f)
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU) # It also warns falsely about its own AVX-512 header.
    list(APPEND fast_AVX512 -Wno-uninitialized -Wno-maybe-uninitialized)
endif()
macro(add_kernels kind backend source)
    add_library(snc-${kind}-${backend} OBJECT ${source})
    target_link_libraries(snc-${kind}-${backend} PRIVATE snc-core-settings)
    target_compile_definitions(snc-${kind}-${backend} PRIVATE SNC_${backend})
    target_compile_options(snc-${kind}-${backend} PRIVATE ${${kind}_${backend}})
    list(APPEND kernels $<TARGET_OBJECTS:snc-${kind}-${backend}>)
endmacro()
foreach(backend IN LISTS backends)
    if(NOT backend STREQUAL AVX512) # It shares these with AVX2.
        add_kernels(plain ${backend} engine/kernels.cc)
    endif()
    add_kernels(fast ${backend} engine/fast_kernels.cc)
endforeach()

# Of the inline functions that several objects hold, the linker keeps the first copy. The
# archive's order decides that, so the AVX objects go last: their copies would crash older
# processors.
add_library(snc-core-objects OBJECT
    modem/acquisition.cc modem/burst_assembly.cc modem/channel_predictor.cc modem/equaliser.cc
    modem/phase_wander.cc dsp/psk_check.cc dsp/pulse.cc dsp/resample.cc dsp/samples.cc
    modem/viterbi.cc
    engine/backend.cc engine/channel_schedule.cc engine/engine.cc engine/precode.cc
    engine/rehearsal.cc engine/retreat.cc engine/review.cc engine/solution_cache.cc
    engine/solved_run.cc engine/stream_precoder.cc engine/thread_pool.cc
    radar/bank.cc radar/bank_design.cc radar/beam_floor.cc radar/frame_cost.cc
    radar/ignored_fields.cc radar/line_pattern.cc radar/radar_model.cc radar/scene.cc
    solvers/by_columns.cc solvers/link.cc solvers/solver.cc)
target_link_libraries(snc-core-objects PRIVATE snc-core-settings)
add_library(snc-core STATIC $<TARGET_OBJECTS:snc-core-objects> ${kernels})
set_target_properties(snc-core PROPERTIES LINKER_LANGUAGE CXX)
target_include_directories(snc-core INTERFACE ${PROJECT_SOURCE_DIR}/lib)
target_link_libraries(snc-core INTERFACE snc-core-settings)

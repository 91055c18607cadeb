add_library(snc-core-settings INTERFACE)
if(has_xsimd)
    target_include_directories(snc-core-settings SYSTEM INTERFACE ${XSIMD_INCLUDE_DIR})
endif()
target_compile_definitions(snc-core-settings INTERFACE SNC_XSIMD=${has_xsimd})
target_link_libraries(snc-core-settings INTERFACE Eigen3::Eigen Threads::Threads)
# No fused multiply-add, so that every back end and every chunk size rounds alike. Inputs are
# checked for range, so complex products need no recovery from overflow.
target_compile_options(snc-core-settings INTERFACE
    -ffp-contract=off -fno-math-errno $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>)

set(backends SCALAR)
if(has_xsimd AND CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
    list(APPEND backends BASELINE AVX2)
elseif(has_xsimd AND CMAKE_SYSTEM_PROCESSOR MATCHES "aarch64|arm64")
    list(APPEND backends BASELINE)
endif()
foreach(backend IN LISTS backends)
    add_library(snc-kernels-${backend} OBJECT engine/kernels.cc)
    target_link_libraries(snc-kernels-${backend} PRIVATE snc-core-settings)
    target_compile_definitions(snc-kernels-${backend} PRIVATE SNC_${backend})
    list(APPEND kernels $<TARGET_OBJECTS:snc-kernels-${backend}>)
endforeach()
if(TARGET snc-kernels-AVX2)
    target_compile_options(snc-kernels-AVX2 PRIVATE -mavx2)
endif()

# Of the inline functions that several objects hold, the linker keeps the first copy. The
# archive's order decides that, so the AVX2 object goes last: its copies would crash older
# processors.
add_library(snc-core-objects OBJECT
    dsp/acquisition.cc dsp/burst_assembly.cc dsp/channel_predictor.cc dsp/equaliser.cc
    dsp/phase_wander.cc dsp/psk_check.cc dsp/pulse.cc dsp/resample.cc dsp/samples.cc
    dsp/viterbi.cc
    engine/backend.cc engine/channel_schedule.cc engine/engine.cc engine/precode.cc
    engine/rehearsal.cc engine/review.cc engine/solution_cache.cc engine/solved_run.cc
    engine/thread_pool.cc
    radar/bank.cc radar/bank_design.cc radar/frame_cost.cc radar/ignored_fields.cc
    radar/line_pattern.cc radar/radar_model.cc radar/scene.cc solvers/by_columns.cc
    solvers/link.cc solvers/solver.cc)
target_link_libraries(snc-core-objects PRIVATE snc-core-settings)
add_library(snc-core STATIC $<TARGET_OBJECTS:snc-core-objects> ${kernels})
set_target_properties(snc-core PROPERTIES LINKER_LANGUAGE CXX)
target_include_directories(snc-core INTERFACE ${PROJECT_SOURCE_DIR}/lib)
target_link_libraries(snc-core INTERFACE snc-core-settings)

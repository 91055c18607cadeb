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

# This takes longest, and the bindings wait for it. Ninja starts with what is named first.
file(GLOB sources CONFIGURE_DEPENDS */*.cc)
list(FILTER sources EXCLUDE REGEX "kernels\\.cc$")
add_library(snc-core-objects OBJECT ${sources})
target_link_libraries(snc-core-objects PRIVATE snc-core-settings)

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
if(BASELINE IN_LIST backends) # The scalar back end is then only a reference, and slow to optimise.
    set(plain_SCALAR -Og)
    set(fast_SCALAR -Og)
endif()
set(own_namespace ${PROJECT_SOURCE_DIR}/cmake/OwnNamespace.cmake)
macro(add_kernels kind backend source)
    add_library(snc-${kind}-${backend} OBJECT ${source})
    target_link_libraries(snc-${kind}-${backend} PRIVATE snc-core-settings)
    target_compile_definitions(snc-${kind}-${backend} PRIVATE SNC_${backend})
    target_compile_options(snc-${kind}-${backend} PRIVATE ${${kind}_${backend}})
    set_target_properties(snc-${kind}-${backend} PROPERTIES UNITY_BUILD OFF)
    set(object ${CMAKE_CURRENT_BINARY_DIR}/${kind}_${backend}.o)
    add_custom_command(OUTPUT ${object}
        COMMAND ${CMAKE_COMMAND} -DNM=${CMAKE_NM} -DOBJCOPY=${CMAKE_OBJCOPY} -DNAMESPACE=${kind}_${backend}
            -DFROM=$<TARGET_OBJECTS:snc-${kind}-${backend}> -DTO=${object} -P ${own_namespace}
        DEPENDS snc-${kind}-${backend} $<TARGET_OBJECTS:snc-${kind}-${backend}> ${own_namespace})
    list(APPEND kernels ${object})
endmacro()
foreach(backend IN LISTS backends)
    if(NOT backend STREQUAL AVX512) # It shares these with AVX2.
        add_kernels(plain ${backend} engine/kernels.cc)
    endif()
    add_kernels(fast ${backend} engine/fast_kernels.cc)
endforeach()

add_library(snc-core STATIC $<TARGET_OBJECTS:snc-core-objects> ${kernels})
set_target_properties(snc-core PROPERTIES LINKER_LANGUAGE CXX)
target_include_directories(snc-core INTERFACE ${PROJECT_SOURCE_DIR}/lib)
target_link_libraries(snc-core INTERFACE snc-core-settings)

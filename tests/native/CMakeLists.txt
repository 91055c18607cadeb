add_executable(core_check core_check.cc)
target_link_libraries(core_check PRIVATE snc-core)
if(SNC_CORE_ONLY)
    return()
endif()

add_executable(race_check race_check.cc)
add_executable(message_fuzz message_fuzz.cc)
target_link_libraries(race_check PRIVATE snc-blocks)
target_link_libraries(message_fuzz PRIVATE snc-blocks)

find_library(UHD_LIBRARY uhd REQUIRED)
add_library(snc_test_usrp MODULE test_usrp.cc)
target_link_libraries(snc_test_usrp PRIVATE ${UHD_LIBRARY} Threads::Threads)
# It runs in real time beside the link, so its complex products must vectorise.
target_compile_options(snc_test_usrp PRIVATE $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>)
include(CheckCXXCompilerFlag)
check_cxx_compiler_flag(-march=native SNC_HAS_MARCH_NATIVE)
target_compile_options(snc_test_usrp PRIVATE $<$<BOOL:${SNC_HAS_MARCH_NATIVE}>:-march=native>)
# UHD loads every file in the folder that UHD_MODULE_PATH names.
set_target_properties(snc_test_usrp PROPERTIES
    LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/uhd_modules CXX_VISIBILITY_PRESET default)

file(GLOB sources CONFIGURE_DEPENDS blocks/*.cc messages/*.cc support/*.cc)
add_library(snc-blocks OBJECT ${sources})
target_include_directories(snc-blocks PUBLIC ${PROJECT_SOURCE_DIR}/include)
target_link_libraries(snc-blocks PUBLIC snc-core gnuradio::gnuradio-runtime)

# For C++ programs. The Python extension holds its own copy, so it needs no library path.
if(NOT SKBUILD)
    add_library(gnuradio-snc SHARED)
    target_link_libraries(gnuradio-snc
        PUBLIC gnuradio::gnuradio-runtime PRIVATE $<BUILD_INTERFACE:snc-blocks>)
    target_include_directories(gnuradio-snc INTERFACE
        $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:include>)
    target_compile_features(gnuradio-snc INTERFACE cxx_std_17)
    set_target_properties(gnuradio-snc PROPERTIES
        VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
endif()

# With build/python on PYTHONPATH, the package runs from the sources without being installed.
set(staged ${PROJECT_BINARY_DIR}/python/gnuradio/snc)
file(MAKE_DIRECTORY ${staged})
file(GLOB parts CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/snc snc/*)
list(REMOVE_ITEM parts __pycache__)
foreach(part IN LISTS parts)
    file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/snc/${part} ${staged}/${part} SYMBOLIC)
endforeach()
# This puts the checkout ahead of a copy that is installed in GNU Radio's own folder.
file(WRITE ${staged}/../__init__.py "__path__ = __import__('pkgutil').extend_path(__path__, __name__)\n")

if(SKBUILD)
    set(GR_PYTHON_DIR .)
elseif(CMAKE_INSTALL_PREFIX STREQUAL "/usr" AND EXISTS /etc/debian_version)
    set(GR_PYTHON_DIR lib/python3/dist-packages)
endif()
install(DIRECTORY snc DESTINATION ${GR_PYTHON_DIR}/gnuradio PATTERN __pycache__ EXCLUDE)
set(GR_PYTHON_DIR ${GR_PYTHON_DIR} PARENT_SCOPE)

# The two modules may have different copies of pybind11, so each is given only its headers.
function(add_extension name folder pybind11_headers)
    file(GLOB sources CONFIGURE_DEPENDS bindings/${folder}/*.cc)
    add_library(${name} MODULE ${sources})
    target_include_directories(${name} SYSTEM PRIVATE ${pybind11_headers} ${python_headers})
    set_target_properties(${name} PROPERTIES
        PREFIX "" SUFFIX ${python_suffix} LIBRARY_OUTPUT_DIRECTORY ${staged})
    install(TARGETS ${name} DESTINATION ${GR_PYTHON_DIR}/gnuradio/snc)
    # Bindings only pass arguments on, and take twice as long to compile in full.
    target_compile_options(${name} PRIVATE $<$<CONFIG:Release>:-O1>)
endfunction()

add_extension(_native core "${core_pybind11_headers}")
target_link_libraries(_native PRIVATE snc-core)
target_compile_definitions(_native PRIVATE SNC_VERSION="${PROJECT_VERSION}")

if(has_gnuradio)
    add_extension(_native_blocks blocks "${pybind11_INCLUDE_DIR}")
    target_link_libraries(_native_blocks PRIVATE snc-blocks)
    target_compile_definitions(_native_blocks PRIVATE ${gr_pybind11_definitions})
endif()
